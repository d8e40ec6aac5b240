#include "shim/lock.h"

#include <signal.h>

#include "shim/wait.h"

#define SLEEPERS (1U << 31)

uint64_t signals_block_all(void)
{
    const uint64_t all = UINT64_MAX;
    uint64_t before = 0;
    SYS(rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof all);
    return before;
}

void signals_restore(uint64_t mask)
{
    SYS(rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}

bool lock_acquire(struct lock *lock, int pid)
{
    const uint64_t signals_before = signals_block_all();
    uint32_t mine = (uint32_t)pid;
    for (;;) {
        uint32_t holder = lock->holder;
        if ((holder & ~SLEEPERS) != (uint32_t)pid) {
            if (atomic_compare_exchange_strong(&lock->holder, &holder, mine)) {
                lock->signals_before = signals_before;
                return holder == 0;
            }
        } else if (atomic_compare_exchange_strong(&lock->holder, &holder, holder | SLEEPERS)) {
            /* A vfork child that takes the lock over wakes nobody, hence the time limit. */
            const struct timespec limit = {0, 100000000};
            SYS(futex, &lock->holder, FUTEX_WAIT_PRIVATE, holder | SLEEPERS, &limit);
            mine |= SLEEPERS;
        }
    }
}

void lock_release(struct lock *lock)
{
    const uint64_t signals_before = lock->signals_before;
    if (atomic_exchange(&lock->holder, 0) & SLEEPERS)
        SYS(futex, &lock->holder, FUTEX_WAKE_PRIVATE, 1);
    signals_restore(signals_before);
}
