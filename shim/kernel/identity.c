#include "shim/kernel/identity.h"

#include <sys/mman.h>
#include <time.h>

#include "base/macros.h"
#include "shim/kernel/own_call.h"

enum { MAP_TYPE_DROPPABLE = 0x08 };

/* The first process to ask since the start or a fork. Any other may be borrowing its memory. */
static _Atomic int resident_pid;

/* The pid, in a page that the kernel zeroes in any child (MAP_DROPPABLE, from Linux 6.11). */
static volatile int *pid_page;

static clock_reader *read_clock;

void identity_start(bool without_system_calls)
{
    if (!without_system_calls)
        return;
    /* Not in the arena: beside the libraries it shares their page tables, and is quicker to reach.
     */
    const long page = KERNEL(mmap, 0, shim.page_size, PROT_READ | PROT_WRITE,
                             MAP_TYPE_DROPPABLE | MAP_ANONYMOUS, -1);
    pid_page = sys_failed(page) ? NULL : (int *)page;
    if (pid_page || !shim.has_ring)
        return;
    /* The older way shows in a trace of the program's advice, so only a recording takes it. */
    const long plain =
        KERNEL(mmap, 0, shim.page_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (!sys_failed(plain) && KERNEL(madvise, plain, shim.page_size, MADV_WIPEONFORK) == 0)
        pid_page = (int *)plain;
}

void identity_after_fork(void)
{
    struct thread *const self = thread_self();
    self->identity_is_certain = false;
    self->identity = (struct identity){0};
    resident_pid = 0;
}

static __attribute__((noinline)) struct identity ask_kernel(struct thread *self)
{
    const int tid = (int)KERNEL(gettid);
    if (tid != self->identity.tid) {
        /* Under a sandbox that will not say, the last answer is the best that there is. */
        const int pid = (int)KERNEL(getpid);
        const struct identity now = {pid > 0 ? pid : resident_pid, GREATER(tid, 0)};
        if (!resident_pid)
            resident_pid = now.pid;
        if (now.pid != resident_pid)
            return now;
        self->identity.pid = now.pid;
        atomic_signal_fence(memory_order_seq_cst);
        self->identity.tid = tid > 0 ? tid : self->identity.tid;
    }
    if (pid_page) {
        *pid_page = self->identity.pid;
        self->identity_is_certain = true;
    }
    return self->identity;
}

HOT struct identity identity_now(void)
{
    struct thread *const self = thread_self();
    return self->identity_is_certain && *pid_page ? self->identity : ask_kernel(self);
}

void clock_use(clock_reader *reader)
{
    read_clock = reader;
}

HOT uint64_t clock_now_ns(void)
{
    struct timespec now = {0};
    clock_reader *const reader = read_clock;
    if (reader)
        reader(CLOCK_REALTIME, &now);
    else
        KERNEL(clock_gettime, CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}
