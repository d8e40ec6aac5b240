#include "cli/inspect/remote.h"

#include <errno.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/macros.h"
#include "cli/probe/zeroes.h"
#include "cli/view/activity.h"

/* Newer than some C libraries' headers, and the same on every processor. */
enum { PIDFD_OPEN = 434, PROCESS_MADVISE = 440 };

enum {
    STEP = 64 << 20,             /* The process's calls on mappings wait for one step at most. */
    READ_AHEAD_STEP = 128 << 10, /* willneed reads only one window of each range of a file. */
    COLLAPSE_TRIES = 3,
};

static int send_range(const struct remote *remote, uint64_t start, uint64_t length)
{
    const struct iovec range = {(void *)start, length};
    const int number = advice_table[remote->advice].number;
    return syscall(PROCESS_MADVISE, remote->pidfd, &range, 1, number, 0) < 0 ? errno : 0;
}

int remote_open(struct remote *remote, const struct process *process, enum advice advice)
{
    *remote = (struct remote){.advice = advice, .pidfd = (int)syscall(PIDFD_OPEN, process->pid, 0)};
    if (remote->pidfd < 0)
        return errno;
    /* While the process that was chosen is still there, the pid cannot have named another. */
    struct process_facts facts;
    int error = process_read_facts(process, &facts);
    error = error ? error : send_range(remote, 0, 0);
    if (error) {
        close(remote->pidfd);
        return error;
    }
    remote->pages = pages_open(process);
    remote->huge_page = huge_page_size();
    return 0;
}

void remote_close(struct remote *remote)
{
    close(remote->pidfd);
    pages_free(remote->pages);
}

static void send_and_count(struct remote *remote, uint64_t start, uint64_t length)
{
    int error = send_range(remote, start, length);
    for (int tries = 1; error == EAGAIN && tries < COLLAPSE_TRIES; tries++)
        error = send_range(remote, start, length);
    *(error ? &remote->refused : &remote->accepted) += length;
    remote->first_error = remote->first_error ? remote->first_error : error;
    activity_step(advice_table[remote->advice].name);
}

/* The kernel would fill a huge page around a single small one, and RSS could grow 512-fold. */
static void collapse(struct remote *remote, const struct mapping *mapping, uint64_t end)
{
    const uint64_t size = remote->huge_page;
    for (uint64_t start = round_up(mapping->start, size); start + size <= end; start += size) {
        const uint64_t resident =
            pages_residency(remote->pages, start, start + size, NULL).resident;
        if (resident >= size / 2)
            send_and_count(remote, start, size);
        else
            remote->too_sparse += resident;
    }
}

void remote_advise(struct remote *remote, const struct mapping *mapping, uint64_t length)
{
    const uint64_t end = mapping->start + length;
    if (remote->advice == ADVICE_COLLAPSE) {
        collapse(remote, mapping, end);
        return;
    }
    const bool reads_file = remote->advice == ADVICE_WILLNEED && mapping->traits & MAPPING_FILE;
    const uint64_t step = reads_file ? READ_AHEAD_STEP : STEP;
    /* Steps are aligned, since advice for a part of a huge page splits it. */
    for (uint64_t start = mapping->start, next; start < end && remote->first_error != ESRCH;
         start = next) {
        next = LESSER(round_up(start + 1, step), end);
        send_and_count(remote, start, next - start);
    }
}
