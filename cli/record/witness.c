#include "cli/record/witness.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PATIENCE_MS = 1000 };

static _Noreturn void testify(int socket, char **arguments)
{
    /* Or `pkill madvise-shim` would signal us both, which looks like a signal to the group. */
    prctl(PR_SET_NAME, "signal-witness");
    memset(program_invocation_name, 0, strlen(program_invocation_name));
    for (; *arguments; arguments++)
        memset(*arguments, 0, strlen(*arguments));

    for (int signal; read(socket, &signal, sizeof signal) == sizeof signal;) {
        sigset_t wanted;
        sigemptyset(&wanted);
        sigaddset(&wanted, signal);
        const int got = sigtimedwait(&wanted, NULL, &(struct timespec){0});
        if (write(socket, &got, sizeof got) != sizeof got)
            break;
    }
    _exit(0);
}

void witness_start(struct witness *witness, char **arguments)
{
    int ends[2];
    *witness = (struct witness){-1, -1};
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return;
    *witness = (struct witness){fork(), ends[0]};
    if (witness->pid == 0) {
        close(ends[0]);
        close(STDERR_FILENO);
        testify(ends[1], arguments);
    }
    close(ends[1]);
}

/* The kernel signals a group's newest member first, so the witness has it before we do. */
bool witness_also_got(const struct witness *witness, int signal)
{
    int got = 0;
    while (recv(witness->socket, &got, sizeof got, MSG_DONTWAIT) > 0)
        continue; /* An answer that came too late. */
    struct pollfd answer = {witness->socket, POLLIN, 0};
    return send(witness->socket, &signal, sizeof signal, MSG_NOSIGNAL | MSG_DONTWAIT) > 0 &&
           poll(&answer, 1, PATIENCE_MS) > 0 && read(witness->socket, &got, sizeof got) > 0 &&
           got == signal;
}

void witness_end(struct witness *witness)
{
    if (witness->socket >= 0)
        close(witness->socket);
    if (witness->pid > 0) {
        kill(witness->pid, SIGKILL);
        waitpid(witness->pid, NULL, 0);
    }
}
