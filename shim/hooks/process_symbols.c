/* The exported functions that make processes or take descriptors. */
#include <errno.h>
#include <unistd.h>

#include "shim/fork.h"
#include "shim/hooks/export.h"
#include "shim/log/sink.h"

pid_t _Fork(void); /* NOLINT(readability-redundant-declaration): glibc has it from 2.34 */

EXPORT pid_t fork(void)
{
    if (!shim_is_active())
        return NEXT(HOOK_FORK, fork)();
    fork_register_handlers();
    const pid_t child = NEXT(HOOK_FORK, fork)();
    fork_record(child);
    return child;
}

/* It runs no fork handlers, ours included. */
EXPORT pid_t _Fork(void)
{
    const bool active = shim_is_active();
    if (!hook_links[HOOK_BARE_FORK].next)
        return (pid_t)libc_result(-ENOSYS);
    if (!active)
        return NEXT(HOOK_BARE_FORK, _Fork)();
    fork_prepare();
    return (pid_t)fork_finish(NEXT(HOOK_BARE_FORK, _Fork)());
}

/* This is pthread_atfork. A child runs handlers in the order given, and ours must be first. */
EXPORT int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                             void *object)
{
    if (shim_is_active())
        fork_register_handlers();
    return NEXT(HOOK_REGISTER_ATFORK, __register_atfork)(prepare, parent, child, object);
}

/* The log checks its descriptor before each write. These close the gap between check and write. */
EXPORT int dup2(int from, int to)
{
    if (shim_is_active() && shim.logs)
        sink_vacate(to);
    return NEXT(HOOK_DUP2, dup2)(from, to);
}

EXPORT int dup3(int from, int to, int flags)
{
    if (shim_is_active() && shim.logs)
        sink_vacate(to);
    return NEXT(HOOK_DUP3, dup3)(from, to, flags);
}
