#include "shim/log/log_file.h"

#include <errno.h>
#include <limits.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/macros.h"
#include "base/sys.h"
#include "base/text.h"
#include "shim/arena.h"
#include "shim/process.h"

#define RECHECK_NS 1000000000UL

static struct file_identity original_stderr;
static const char *folder = ""; /* Where a relative path starts, since the host may chdir. */
static bool to_stderr, one_for_each_process;
static char path[PATH_MAX + 1];

void log_file_start(void)
{
    const char *const pattern = shim.plan.settings.log;
    struct stat status = {0};
    if (SYS(fstat, STDERR_FILENO, &status) == 0)
        original_stderr = identity_of_file(&status);
    to_stderr = strcmp(pattern, "stderr") == 0;
    one_for_each_process = strstr(pattern, "%p") != NULL;
    if (!to_stderr && *pattern != '/' && SYS(getcwd, path, PATH_MAX) > 0 && *path == '/') {
        const char *const copy = arena_copy(path);
        folder = copy ? copy : "";
    }
}

bool stderr_is_original(struct stat *status)
{
    return SYS(fstat, STDERR_FILENO, status) == 0 && is_same_file(original_stderr, status);
}

const char *log_file_path(int pid)
{
    struct text text = text_in(path, sizeof path);
    text_add(&text, folder);
    text_add(&text, *folder ? "/" : "");
    for (const char *cursor = shim.plan.settings.log; *cursor; cursor++) {
        struct utsname system;
        if (*cursor != '%' || *++cursor == '%')
            text_add_bytes(&text, cursor, 1);
        else if (*cursor == 'p')
            text_format(&text, "%d", pid);
        else if (*cursor == 'e')
            text_add(&text, shim.exe_name);
        else if (SYS(uname, &system) == 0)
            text_add(&text, system.nodename);
    }
    /* A path that was cut would name some other file. */
    return text.cut ? "" : text_string(&text);
}

/* Programs count on getting the low descriptors, and select() cannot use those from 1024. */
static int duplicate_high(int descriptor)
{
    struct rlimit limit = {0};
    SYS(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
    const long top = (long)LESSER(limit.rlim_cur, 1024);
    long copy = -EMFILE;
    for (long floor = top - 4; copy < 0 && floor > STDERR_FILENO; floor = floor * 3 / 4)
        copy = SYS(fcntl, descriptor, F_DUPFD_CLOEXEC, floor);
    return (int)copy;
}

static bool still_holds(const struct log_file *file, struct stat *status)
{
    return file->descriptor >= 0 && SYS(fstat, file->descriptor, status) == 0 &&
           is_same_file(file->identity, status);
}

void log_file_move(struct log_file *file)
{
    struct stat status = {0};
    const int copy = still_holds(file, &status) ? duplicate_high(file->descriptor) : -1;
    /* Closed here, it cannot be left behind if the host's dup2 then fails. */
    if (copy >= 0)
        SYS(close, file->descriptor);
    file->descriptor = GREATER(copy, -1);
}

/* Keeps the old descriptor if it fails: a process that has dropped its privileges can still log. */
static void reopen(struct log_file *file, int pid, bool borrowed, struct stat *status)
{
    const int opened = output_open(log_file_path(pid));
    const int high = opened < 0 ? opened : duplicate_high(opened);
    if (opened >= 0)
        SYS(close, opened);
    file->error = high < 0 ? -high : 0;
    file->opened_for = pid;
    if (high < 0)
        return;
    if (file->descriptor >= 0 && !borrowed)
        SYS(close, file->descriptor);
    SYS(fstat, high, status);
    file->descriptor = high;
    file->identity = identity_of_file(status);
}

static bool was_rotated(const struct log_file *file, int pid)
{
    struct stat named = {0};
    return SYS(newfstatat, AT_FDCWD, log_file_path(pid), &named, AT_SYMLINK_NOFOLLOW) != 0 ||
           !is_same_file(file->identity, &named);
}

int log_file_refresh(struct log_file *file, int pid, uint64_t now_ns, bool borrowed,
                     struct stat *status)
{
    /* A copy of stderr would keep a pipe open after a daemon has let go of it. */
    if (to_stderr) {
        file->descriptor = STDERR_FILENO;
        return stderr_is_original(status) ? 0 : EBADF;
    }
    if (!still_holds(file, status))
        file->descriptor = -1;

    /* Threads bring their times in any order, hence the distance in either direction. */
    const bool due =
        GREATER(now_ns, file->checked_ns) - LESSER(now_ns, file->checked_ns) >= RECHECK_NS;
    const bool lost = file->descriptor < 0 || status->st_nlink == 0;
    if (due)
        file->checked_ns = now_ns;
    if ((lost && (due || !file->error)) || (one_for_each_process && file->opened_for != pid) ||
        (due && was_rotated(file, pid)))
        reopen(file, pid, borrowed, status);
    return file->descriptor >= 0 ? 0 : file->error;
}
