#include "shim/entry/malloc_pace.h"

#include <stdatomic.h>
#include <time.h>

#include "base/macros.h"
#include "shim/audit/records.h"
#include "shim/kernel/wait.h"
#include "shim/process/process.h"

enum {
    IDLE_NS = 5000, /* Less than it takes to wake a thread, and more than to read two clocks. */
    REST_FACTOR =
        4, /* However short the period, malloc's locks are free four fifths of the time. */
};

enum { RETRY_NS = 1000 * 1000, NAP_MICROSECONDS = 200, MOST_NAPS = 10000 };

static _Atomic unsigned holds;
static _Atomic bool is_trimming;

void pace_hold(void)
{
    holds++;
    /* The caller may be a signal handler that interrupted malloc, so the wait has a limit. */
    for (unsigned naps = 0; is_trimming && naps < MOST_NAPS; naps++)
        nap(NAP_MICROSECONDS);
}

void pace_release(bool in_child)
{
    if (in_child) {
        holds = 0;
        is_trimming = false;
    } else {
        holds--;
    }
}

/* 0 if the clock cannot be read. */
static uint64_t read_clock(clockid_t clock)
{
    struct timespec now = {0};
    KERNEL(clock_gettime, clock, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* glibc advises every free chunk again at each trim, which is wasted if none can have changed. */
static bool host_was_idle(struct pace *pace)
{
    const uint64_t ours_before = read_clock(CLOCK_THREAD_CPUTIME_ID);
    const uint64_t all = read_clock(CLOCK_PROCESS_CPUTIME_ID);
    const uint64_t ours_after = read_clock(CLOCK_THREAD_CPUTIME_ID);
    if (all && all - ours_before - pace->host_cpu_ns < IDLE_NS)
        return true;
    pace->host_cpu_ns = all - ours_after;
    return false;
}

static void trim(struct pace *pace, const struct malloc_libc *libc)
{
    if (!pace->thread_is_known)
        record_notice("malloc_trim: this thread gives malloc's free memory back");
    pace->thread_is_known = true;
    libc->trim(shim.plan.settings.malloc_keep);
}

uint64_t pace_trim_if_due(struct pace *pace, const struct malloc_libc *libc)
{
    const uint64_t now = read_clock(CLOCK_MONOTONIC), rested = now - pace->rest_start_ns;
    if (now && rested < pace->rest_ns)
        return pace->rest_ns - rested;

    is_trimming = true;
    const bool is_held = holds != 0;
    if (!is_held && pace->rest_ns && !host_was_idle(pace))
        trim(pace, libc);
    is_trimming = false;
    if (is_held)
        return RETRY_NS;
    const uint64_t end = read_clock(CLOCK_MONOTONIC);
    const uint64_t spent = now && end > now ? end - now : 0;
    pace->rest_start_ns = end;
    pace->rest_ns = GREATER(shim.plan.settings.malloc_trim_ns, REST_FACTOR * spent);
    return pace->rest_ns;
}
