/* The start and end of the process. Nothing here runs inside a hook, so it may use the loader. */
#include <errno.h>

#include "shim/fork.h"
#include "shim/log/log.h"
#include "shim/log/records.h"
#include "shim/stacks/unwinder.h"
#include "shim/switches.h"

__attribute__((constructor)) static void construct(int count, const char *const *arguments)
{
    (void)count;
    const int error_before = errno;
    shim_start(arguments);
    switches_bequeath();
    if (shim.state == SHIM_ACTIVE) {
        fork_register_handlers();
        const char *const obstacle = shim.stack_depth > 1 ? unwinder_load() : NULL;
        if (obstacle)
            record_notice("stacks have one frame only: %s", obstacle);
    }
    errno = error_before;
}

__attribute__((destructor)) static void destruct(void)
{
    log_finish(false);
}
