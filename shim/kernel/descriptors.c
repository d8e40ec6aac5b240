#include "shim/kernel/descriptors.h"

#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/macros.h"
#include "shim/kernel/own_call.h"
#include "shim/kernel/signals.h"

size_t thread_count(void)
{
    /* The folder has a link for each thread, beside the usual two. */
    struct stat tasks = {0};
    return KERNEL(newfstatat, AT_FDCWD, "/proc/self/task", &tasks) == 0 ? tasks.st_nlink - 2 : 0;
}

static _Atomic long own_thread;

void descriptors_note_own_thread(long tid)
{
    own_thread = tid;
}

static bool is_hosts_only_thread(void)
{
    const size_t threads = thread_count();
    return threads == 1 || (threads == 2 && own_thread > 0 && KERNEL(gettid) != own_thread &&
                            KERNEL(tgkill, KERNEL(getpid), own_thread, 0) == 0);
}

bool brief_file_open(struct brief_file *file, const char *path)
{
    if (!signals_can_be_blocked())
        return false;
    file->host_mask = signals_block_all();
    const int flags = O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
    file->descriptor = is_hosts_only_thread() ? (int)KERNEL(openat, AT_FDCWD, path, flags) : -1;
    if (file->descriptor < 0)
        signals_restore(file->host_mask);
    return file->descriptor >= 0;
}

void brief_file_close(const struct brief_file *file)
{
    KERNEL(close, file->descriptor);
    signals_restore(file->host_mask);
}

void brief_file_read(const char *path, char *buffer, size_t size)
{
    struct brief_file file;
    long length = 0;
    if (brief_file_open(&file, path)) {
        length = KERNEL(read, file.descriptor, buffer, size - 1);
        brief_file_close(&file);
    }
    buffer[GREATER(length, 0)] = '\0';
}

bool descriptor_holds(int descriptor, struct file_identity file, struct stat *status)
{
    return descriptor >= 0 && KERNEL(fstat, descriptor, status) == 0 && is_same_file(file, status);
}

/* Programs count on getting the low descriptors, and select() cannot use those from 1024. */
int descriptor_copy_high(int descriptor)
{
    struct rlimit limit = {1024, 1024};
    KERNEL(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
    const long top = (long)LESSER(limit.rlim_cur, 1024);
    long copy = -EMFILE;
    for (long floor = top - 4; copy < 0 && floor > STDERR_FILENO; floor = floor * 3 / 4)
        copy = KERNEL(fcntl, descriptor, F_DUPFD_CLOEXEC, floor);
    return (int)copy;
}

int descriptor_move(int descriptor, struct file_identity file)
{
    struct stat status = {0};
    const int copy =
        descriptor_holds(descriptor, file, &status) ? descriptor_copy_high(descriptor) : -1;
    /* Closed here, it cannot be left behind if the host's dup2 then fails. */
    if (copy >= 0)
        KERNEL(close, descriptor);
    return GREATER(copy, -1);
}
