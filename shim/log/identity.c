#include "shim/log/identity.h"

#include <sys/mman.h>
#include <time.h>

#include "base/macros.h"
#include "base/sys.h"
#include "shim/objects.h"

enum { MAP_TYPE_DROPPABLE = 0x08 };

__attribute__((used)) THREAD_LOCAL bool identity_is_certain;
static THREAD_LOCAL struct identity remembered;

/* The first process to ask since the start or a fork. Any other may be borrowing its memory. */
static _Atomic int resident_pid;

/* The pid, in a page that the kernel zeroes in any child (MAP_DROPPABLE, from Linux 6.11). */
static volatile int *pid_page;

/* glibc's own: a library that fakes the time may allocate. */
static int (*read_clock)(clockid_t clock, struct timespec *time);

void identity_start(bool without_system_calls)
{
    read_clock = (__typeof__(read_clock))objects_libc_symbol("clock_gettime").address;
    if (!without_system_calls)
        return;
    /* Not in the arena: beside the libraries it shares their page tables, and is quicker to reach.
     */
    const long page = SYS(mmap, 0, shim.page_size, PROT_READ | PROT_WRITE,
                          MAP_TYPE_DROPPABLE | MAP_ANONYMOUS, -1);
    pid_page = sys_failed(page) ? NULL : (int *)page;
}

void identity_after_fork(void)
{
    identity_is_certain = false;
    remembered = (struct identity){0};
    resident_pid = 0;
}

HOT struct identity identity_now(void)
{
    if (identity_is_certain && *pid_page)
        return remembered;
    const int tid = (int)SYS(gettid);
    if (tid != remembered.tid) {
        const struct identity now = {(int)SYS(getpid), tid};
        if (!resident_pid)
            resident_pid = now.pid;
        if (now.pid != resident_pid)
            return now;
        remembered.pid = now.pid;
        atomic_signal_fence(memory_order_seq_cst);
        remembered.tid = tid;
    }
    if (pid_page) {
        *pid_page = remembered.pid;
        identity_is_certain = true;
    }
    return remembered;
}

HOT uint64_t clock_now_ns(void)
{
    struct timespec now = {0};
    if (read_clock)
        read_clock(CLOCK_REALTIME, &now);
    else
        SYS(clock_gettime, CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}
