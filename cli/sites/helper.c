#include "cli/sites/helper.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/sys.h"
#include "cli/sites/patch.h"
#include "cli/view/output.h"

void helper_give_up(const struct helper_job *job, const char *cause)
{
    if (!job->is_quiet)
        complain("warning: %s runs %s: %s", job->binary,
                 job->is_preloaded ? "with its own system calls unseen" : "untouched", cause);
}

static bool is_same_file(const char *path, const struct stat *before)
{
    struct stat now;
    return stat(path, &now) == 0 && now.st_dev == before->st_dev && now.st_ino == before->st_ino &&
           now.st_ctim.tv_sec == before->st_ctim.tv_sec &&
           now.st_ctim.tv_nsec == before->st_ctim.tv_nsec;
}

static void help(const struct helper_job *job, struct patch *patch, pid_t program, int socket)
{
    /* A sandbox may answer ptrace with SIGSYS, which is no reason for a core file. */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    struct stat file = {0};
    struct tracee tracee;
    int error;
    if (recv(socket, &error, sizeof error, MSG_WAITALL) != sizeof error)
        return;
    stat(job->binary, &file);
    /* In another pid namespace, that number would be a stranger's. */
    error = getppid() == program ? tracee_seize(&tracee, program) : ESRCH;
    send(socket, &error, sizeof error, MSG_NOSIGNAL);
    if (error || !tracee_await_exec(&tracee))
        return;
    if (!tracee_hold(&tracee)) {
        if (errno != ESRCH && errno != ECHILD)
            helper_give_up(job, "the system forbids part of ptrace");
        return;
    }

    patch->table.helper = getpid();
    const char *const obstacle = is_same_file(job->binary, &file)
                                     ? patch_apply(patch, &tracee)
                                     : "its file was replaced as it started";
    if (obstacle)
        helper_give_up(job, obstacle);
    tracee_release(&tracee);
}

/* With no signal for its end, it is a child that a plain wait() never returns. */
static pid_t make_child(void)
{
    sigset_t all, before;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &before);
    const pid_t child = (pid_t)SYS(clone, 0);
    if (child)
        sigprocmask(SIG_SETMASK, &before, NULL);
    return child;
}

/* Returns NULL once the helper has seized us, or else the cause. */
static const char *shake_hands(pid_t helper, int socket)
{
    /* Under Yama a child may trace its parent only if it is invited. */
    prctl(PR_SET_PTRACER, (long)helper, 0L, 0L, 0L);
    int error = 0;
    send(socket, &error, sizeof error, MSG_NOSIGNAL);
    ssize_t size;
    while ((size = recv(socket, &error, sizeof error, MSG_WAITALL)) < 0 && errno == EINTR)
        continue;
    if (size != sizeof error)
        return "the system forbids ptrace";
    return error ? string_of("the system forbids ptrace, or another tool is tracing it (%s)",
                             strerror(error))
                 : NULL;
}

/* After unshare, a helper would be the new namespace's init, and its end would forbid every fork.
 */
static bool children_go_elsewhere(void)
{
    static const char link[] = "/proc/self/ns/pid_for_children";
    struct stat own, theirs;
    if (stat("/proc/self/ns/pid", &own) != 0)
        return false;
    /* The link leads nowhere until the namespace has a process. */
    return stat(link, &theirs) == 0 ? theirs.st_ino != own.st_ino : lstat(link, &theirs) == 0;
}

static const char *start(const struct helper_job *job, struct patch *patch, pid_t *helper)
{
    if (children_go_elsewhere())
        return "its children go into another pid namespace, where no helper can work";
    int sockets[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets) != 0)
        return string_of("no helper can be started (%s)", strerror(errno));
    const pid_t program = getpid();
    *helper = make_child();
    if (*helper == 0) {
        close(sockets[0]);
        help(job, patch, program, sockets[1]);
        for (;;)
            SYS(exit_group, 0);
    }
    close(sockets[1]);
    const char *const obstacle =
        *helper < 0 ? string_of("no helper can be started (%s)", strerror(-*helper))
                    : shake_hands(*helper, sockets[0]);
    close(sockets[0]);
    return obstacle;
}

pid_t helper_start(const struct helper_job *job)
{
    sigset_t pending;
    sigpending(&pending);
    struct loader loader;
    struct patch patch = {
        .sites = job->sites,
        .loader = job->is_preloaded ? NULL : &loader,
        .table = {.missed_sites = job->sites->missed,
                  .has_pending_child = sigismember(&pending, SIGCHLD) == 1,
                  .is_go = job->sites->is_go},
    };
    memcpy(patch.table.mark, SITE_TABLE_MARK, sizeof patch.table.mark);

    pid_t helper = 0;
    const char *obstacle = loader_open(&loader, job->library);
    if (!obstacle)
        obstacle = start(job, &patch, &helper);
    if (!obstacle)
        return helper;
    if (helper > 0)
        helper_stop(helper);
    helper_give_up(job, obstacle);
    return 0;
}

const char *helper_obstacle(void)
{
    pid_t helper = 0;
    const char *const obstacle =
        start(&(struct helper_job){.binary = ""}, &(struct patch){0}, &helper);
    if (helper > 0)
        helper_stop(helper);
    return obstacle;
}

void helper_stop(pid_t helper)
{
    kill(helper, SIGKILL);
    while (waitpid(helper, NULL, __WALL) < 0 && errno == EINTR)
        continue;
}
