/* The start and end of the process. Nothing here runs inside a hook, so it may call libc. */
#include "shim/audit/log.h"
#include "shim/entry/bequest.h"
#include "shim/entry/fork.h"
#include "shim/entry/loader.h"
#include "shim/entry/malloc_settings.h"

__attribute__((constructor)) static void construct(int count, const char *const *arguments)
{
    (void)count;
    if (!has_imports())
        return;
    const int error_before = errno;
    /* Only glibc gives constructors their arguments. */
    shim_start(&__libc_stack_end ? arguments : NULL);
    bequest_arrange();
    if (shim.state == SHIM_ACTIVE)
        fork_register_handlers();
    malloc_settings_apply();
    errno = error_before;
}

__attribute__((destructor)) static void destruct(void)
{
    log_finish(false);
}
