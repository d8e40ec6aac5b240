#include "shim/fork.h"

#include <linux/sched.h>
#include <sys/syscall.h>

#include "shim/emulate/emulate.h"
#include "shim/hooks/call.h"
#include "shim/lock.h"
#include "shim/log/log.h"
#include "shim/log/records.h"
#include "shim/process.h"
#include "shim/stacks/unwinder.h"
#include "shim/touch.h"
#include "shim/track/track.h"

void fork_prepare(void)
{
    unwinder_pause();
}

static void in_parent(void)
{
    unwinder_resume(false);
}

static void in_child(void)
{
    locks_after_fork();
    workspaces_after_fork();
    unwinder_resume(true);
    log_after_fork();
    track_after_fork();
    plan_reset_tallies(&shim.plan);
    emulate_after_fork();
}

void fork_register_handlers(void)
{
    static _Atomic bool registered;
    if (!registered && !atomic_exchange(&registered, true))
        NEXT(HOOK_REGISTER_ATFORK, __register_atfork)(fork_prepare, in_parent, in_child, NULL);
}

void fork_record(long child)
{
    if (child > 0 && shim.logs && shim.plan.settings.log_calls == LOG_ALL)
        record_fork(child);
}

long fork_finish(long child)
{
    if (child == 0)
        in_child();
    else
        in_parent();
    fork_record(child);
    return child;
}

bool fork_is_system_call(long number, long first, long second)
{
#ifdef SYS_fork
    if (number == SYS_fork)
        return true;
#endif
#ifdef SYS_clone3
    /* Programs probe for clone3 with a pointer that is not valid. */
    const struct clone_args *const arguments = (const void *)first;
    if (number == SYS_clone3)
        return second >= CLONE_ARGS_SIZE_VER0 && touch_for_reading((uintptr_t)first) &&
               touch_for_reading((uintptr_t)&arguments->stack) && !arguments->stack &&
               !(arguments->flags & (CLONE_VM | CLONE_FILES | CLONE_SETTLS));
#endif
    return number == SYS_clone && !second && !(first & (CLONE_VM | CLONE_FILES | CLONE_SETTLS));
}

long fork_by_system_call(long number, long a, long b, long c, long d, long e)
{
    fork_prepare();
    return fork_finish(((long (*)(long, ...))hook_links[HOOK_SYSCALL].next)(number, a, b, c, d, e));
}
