#include "shim/log/identity.h"

#include <time.h>

#include "base/sys.h"
#include "shim/arena.h"
#include "shim/objects.h"
#include "shim/process.h"

enum { MAP_TYPE_DROPPABLE = 0x08 };

static THREAD_LOCAL struct identity remembered;

/* The pid, in a page that the kernel zeroes in any child (MAP_DROPPABLE, from Linux 6.11). */
static volatile int *pid_page;

/* glibc's own: a library that fakes the time may allocate. */
static int (*read_clock)(clockid_t clock, struct timespec *time);

void identity_start(bool without_system_calls)
{
    read_clock = (__typeof__(read_clock))objects_libc_symbol("clock_gettime").address;
    if (without_system_calls)
        pid_page = arena_map(shim.page_size, MAP_TYPE_DROPPABLE);
}

void identity_after_fork(void)
{
    remembered = (struct identity){0};
}

struct identity identity_now(void)
{
    struct identity now = remembered;
    if (pid_page && now.pid && *pid_page == now.pid)
        return now;
    const int tid = (int)SYS(gettid);
    if (tid != now.tid)
        now = remembered = (struct identity){(int)SYS(getpid), tid};
    if (pid_page)
        *pid_page = now.pid;
    return now;
}

uint64_t clock_now_ns(void)
{
    struct timespec now = {0};
    if (read_clock)
        read_clock(CLOCK_REALTIME, &now);
    else
        SYS(clock_gettime, CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}
