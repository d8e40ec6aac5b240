#include "shim/entry/malloc_trimmer.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/prctl.h>

#include "base/errors.h"
#include "base/macros.h"
#include "shim/audit/records.h"
#include "shim/entry/loader.h"
#include "shim/entry/malloc_pace.h"
#include "shim/kernel/descriptors.h"
#include "shim/kernel/wait.h"
#include "shim/process/process.h"

enum {
    STACK_SIZE = 512 << 10, /* The host's exit handlers run on it if this is the last thread. */
    WATCH_NS = 50 * 1000 * 1000,
    NAP_MICROSECONDS = 100,
    MOST_NAPS = 20000,
    MAIN_AND_OURS = 2, /* A main thread that has ended still counts. */
};

/* glibc sends signals 32 and 33 to every thread, and waits for the answer. */
#define ALL_BUT_GLIBCS_SIGNALS (~(UINT64_C(3) << 31))

enum trimmer_state { TRIMMER_ABSENT, TRIMMER_RUNNING, TRIMMER_ASKED_TO_END };

static struct malloc_libc libc;
static pthread_key_t main_thread_key;
static struct {
    _Atomic uint32_t state;
    _Atomic long tid;
    long pid;
    _Atomic bool main_has_ended;
    uint64_t host_mask;
    struct pace pace;
} trimmer;

static bool move_state(uint32_t from, uint32_t to)
{
    return atomic_compare_exchange_strong(&trimmer.state, &from, to);
}

/* glibc calls exit when its last thread returns, and those handlers should see the usual signals.
 */
static bool should_leave_with_host(void)
{
    if (!trimmer.main_has_ended)
        return false;
    const uint64_t threads = thread_count();
    if (threads == MAIN_AND_OURS)
        KERNEL(rt_sigprocmask, SIG_SETMASK, &trimmer.host_mask, NULL, sizeof(uint64_t));
    return threads <= MAIN_AND_OURS;
}

static bool sleep_for(uint64_t ns)
{
    const struct timespec length = {(time_t)(ns / 1000000000), (long)(ns % 1000000000)};
    const long result = KERNEL(futex, &trimmer.state, FUTEX_WAIT_PRIVATE, TRIMMER_RUNNING, &length);
    return result == 0 || result == -ETIMEDOUT || result == -EAGAIN || result == -EINTR;
}

static void *trim_until_told(void *unused)
{
    trimmer.tid = KERNEL(gettid);
    descriptors_note_own_thread(trimmer.tid);
    KERNEL(prctl, PR_SET_NAME, "malloc-trim");
    trimmer.pace.thread_is_known = false;
    while (!move_state(TRIMMER_ASKED_TO_END, TRIMMER_ABSENT)) {
        const uint64_t rest = pace_trim_if_due(&trimmer.pace, &libc);
        if (should_leave_with_host() ||
            !sleep_for(trimmer.main_has_ended ? LESSER(rest, WATCH_NS) : rest)) {
            trimmer.state = TRIMMER_ABSENT;
            break;
        }
    }
    return unused;
}

static int create_thread(void)
{
    pthread_attr_t attributes;
    pthread_t thread;
    int error = EINVAL;
    /* The host's thread-local variables come out of the stack, and may not fit. */
    for (size_t size = STACK_SIZE; error == EINVAL && size <= 64UL * STACK_SIZE; size *= 8) {
        libc.attr_init(&attributes);
        libc.attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
        libc.attr_setstacksize(&attributes, size);
        error = libc.create(&thread, &attributes, trim_until_told, NULL);
    }
    return error;
}

void trimmer_resume(void)
{
    if (malloc_libc_is_forbidden()) {
        record_notice("malloc_trim does nothing: a sandbox forbids what its thread needs");
        return;
    }
    if (!move_state(TRIMMER_ABSENT, TRIMMER_RUNNING))
        return;
    const int error_before = errno;
    const uint64_t blocked = ALL_BUT_GLIBCS_SIGNALS;
    uint64_t mask = 0;
    trimmer.tid = 0;
    /* A thread starts with its creator's mask, so there is no moment when it could take a signal.
     */
    int error = (int)-KERNEL(rt_sigprocmask, SIG_SETMASK, &blocked, &mask, sizeof mask);
    if (!error) {
        trimmer.host_mask = mask;
        error = create_thread();
        KERNEL(rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
    }
    if (error) {
        trimmer.state = TRIMMER_ABSENT;
        record_notice("malloc_trim does nothing: its thread cannot start: %s", error_cause(error));
    }
    errno = error_before;
}

bool trimmer_pause(void)
{
    /* A child of vfork or of a raw clone sees our variables, but has no such thread. */
    if (trimmer.state != TRIMMER_RUNNING || KERNEL(getpid) != trimmer.pid ||
        !move_state(TRIMMER_RUNNING, TRIMMER_ASKED_TO_END))
        return false;
    KERNEL(futex, &trimmer.state, FUTEX_WAKE_PRIVATE, 1);
    /* The caller may be a signal handler that interrupted malloc, so the wait has a limit. */
    for (unsigned naps = 0; naps < MOST_NAPS; naps++) {
        if (trimmer.state == TRIMMER_ABSENT && KERNEL(tgkill, trimmer.pid, trimmer.tid, 0) != 0)
            return true;
        nap(NAP_MICROSECONDS);
    }
    return !move_state(TRIMMER_ASKED_TO_END, TRIMMER_RUNNING);
}

/* After pthread_exit in main, the process must end with the last of the host's own threads. */
static void when_main_ends(void *unused)
{
    (void)unused;
    const bool paused = trimmer_pause();
    trimmer.main_has_ended = true;
    if (paused && thread_count() > 1)
        trimmer_resume();
}

void trimmer_before_thread_exit(void)
{
    if (trimmer.state == TRIMMER_RUNNING && KERNEL(gettid) == trimmer.pid)
        when_main_ends(NULL);
}

static void start_in_this_process(void)
{
    trimmer.state = TRIMMER_ABSENT;
    trimmer.pid = KERNEL(getpid);
    trimmer.main_has_ended = false;
    trimmer.pace = (struct pace){0};
    if (libc.setspecific(main_thread_key, &trimmer) == 0)
        trimmer_resume();
}

void trimmer_start(void)
{
    /* Only the main thread's end can be waited for, and dlopen may have brought us in on another.
     */
    if (KERNEL(gettid) != KERNEL(getpid) || !malloc_libc_find(&libc) ||
        libc.key_create(&main_thread_key, when_main_ends) != 0 ||
        libc.register_atfork(NULL, NULL, start_in_this_process, NULL) != 0) {
        record_notice("malloc_trim does nothing: no thread can be set up for it");
        return;
    }
    start_in_this_process();
}
