#include "cli/record/child.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/record/clocks.h"

enum { INHERITED_DESCRIPTORS = 1024, SIGNAL_STATUS = 128 };

/* A pipe that the command closes must close for its other end too. Ours are all close-on-exec. */
static void let_go_of_streams(void)
{
    const int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int descriptor = 0; descriptor < INHERITED_DESCRIPTORS; descriptor++) {
        if (descriptor == STDERR_FILENO || fcntl(descriptor, F_GETFD) != 0)
            continue;
        if (descriptor > STDERR_FILENO)
            close(descriptor);
        else if (null >= 0)
            dup2(null, descriptor);
    }
    if (null >= 0)
        close(null);
}

int child_start(struct child *child, int (*execute)(void *context), void *context,
                char **our_arguments)
{
    int executed[2];
    if (pipe2(executed, O_CLOEXEC) != 0)
        return errno;
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &child->first_mask);
    /* While SIGCHLD is ignored, the kernel throws exit statuses away. */
    const sighandler_t first_action = signal(SIGCHLD, SIG_DFL);
    /* Orphans come to us and not to init, so that daemons stay in sight. */
    prctl(PR_SET_CHILD_SUBREAPER, 1);

    child->began_ns = clock_ns(CLOCK_MONOTONIC);
    child->pid = fork();
    if (child->pid == 0) {
        signal(SIGCHLD, first_action);
        sigprocmask(SIG_SETMASK, &child->first_mask, NULL);
        _exit(execute(context));
    }
    const int error = child->pid < 0 ? errno : 0;
    close(executed[1]);
    if (!error) {
        let_go_of_streams();
        witness_start(&child->witness, our_arguments);
        char nothing;
        while (read(executed[0], &nothing, 1) > 0)
            continue;
    }
    close(executed[0]);
    return error;
}

static void suffer(int number)
{
    sigset_t one;
    sigemptyset(&one);
    sigaddset(&one, number);
    signal(number, SIG_DFL);
    raise(number);
    pthread_sigmask(SIG_UNBLOCK, &one, NULL);
    pthread_sigmask(SIG_BLOCK, &one, NULL);
}

static void pass_on(const struct child *child, const siginfo_t *info)
{
    const bool went_to_group = witness_also_got(&child->witness, info->si_signo);
    const bool has_sender = info->si_code <= 0;
    /* Ours are for a failed write. The command's are for its parent, and must not come back. */
    if (has_sender && (info->si_pid == getpid() || info->si_pid == child->pid))
        return;
    const pid_t group = getpgid(child->pid);
    if (went_to_group && group == getpgrp())
        return;
    /* In our place it would have led the job, and the group that it made would be the job. */
    if (went_to_group && group == child->pid && getpgrp() == getpid())
        killpg(group, info->si_signo);
    else if (info->si_code == SI_QUEUE)
        sigqueue(child->pid, info->si_signo, info->si_value);
    else
        kill(child->pid, info->si_signo);
}

/* Returns whether the command has ended. `stopped_by` is the signal that holds it, or 0. */
static bool reap(struct child *child, int *stopped_by)
{
    int status;
    struct rusage usage;
    bool has_ended = false;
    for (pid_t pid; (pid = wait4(-1, &status, WNOHANG | WUNTRACED | WCONTINUED, &usage)) > 0;) {
        const bool is_end = WIFEXITED(status) || WIFSIGNALED(status);
        if (pid == child->witness.pid && is_end)
            child->witness.pid = -1;
        if (pid != child->pid)
            continue;
        *stopped_by = WIFSTOPPED(status) ? WSTOPSIG(status) : 0;
        if (is_end) {
            child->elapsed_ns = clock_ns(CLOCK_MONOTONIC) - child->began_ns;
            child->status = status;
            child->usage = usage;
            has_ended = true;
        }
    }
    return has_ended;
}

/* The process group that our terminal listens to, or -1. */
static pid_t foreground(void)
{
    const int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    const pid_t group = tcgetpgrp(terminal);
    if (terminal >= 0)
        close(terminal);
    return group;
}

static void give_terminal_to(pid_t group)
{
    const int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (terminal < 0)
        return;
    tcsetpgrp(terminal, group);
    close(terminal);
}

/* Whether our parent is a shell that made us a job, and so can continue us. */
static bool is_a_job(void)
{
    return getpgid(getppid()) != getpgrp() && getsid(getppid()) == getsid(0);
}

/*
 * We stop when the command does, for the shell to see: if the job was told to, or if the terminal
 * would be left to a stopped program. Otherwise, whoever stops the command alone will continue it
 * alone.
 */
void child_wait(struct child *child)
{
    sigset_t all;
    sigfillset(&all);
    int stopped_by = 0;
    bool job_is_to_stop = false;
    pid_t terminal_holder = 0; /* When we last stopped. */
    while (!reap(child, &stopped_by)) {
        const pid_t holder = stopped_by && is_a_job() ? foreground() : -1;
        const bool holds_terminal = holder > 0 && holder == getpgid(child->pid);
        if (stopped_by && (job_is_to_stop || holds_terminal)) {
            terminal_holder = holds_terminal ? holder : terminal_holder;
            suffer(stopped_by);
            job_is_to_stop = false;
            stopped_by = 0;
        }
        siginfo_t info;
        const int number = sigwaitinfo(&all, &info);
        if (number < 0 || number == SIGCHLD)
            continue;
        if (number == SIGTSTP || number == SIGTTIN || number == SIGTTOU || number == SIGCONT)
            job_is_to_stop = number != SIGCONT;
        /* `fg` gives the terminal to our group, but a shell has made one of its own. */
        if (number == SIGCONT && terminal_holder && foreground() == getpgrp())
            give_terminal_to(terminal_holder);
        pass_on(child, &info);
    }
    witness_end(&child->witness);
}

void child_release_signals(const struct child *child)
{
    sigset_t all;
    sigfillset(&all);
    while (sigtimedwait(&all, NULL, &(struct timespec){0}) > 0)
        continue;
    /* Neither may take the place of the command's status. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    sigprocmask(SIG_SETMASK, &child->first_mask, NULL);
}

int child_imitate_end(const struct child *child)
{
    if (!WIFSIGNALED(child->status))
        return WEXITSTATUS(child->status);
    /* A core of ours could take the place of the command's. */
    prctl(PR_SET_DUMPABLE, 0);
    suffer(WTERMSIG(child->status));
    return SIGNAL_STATUS + WTERMSIG(child->status);
}
