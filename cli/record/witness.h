/*
 * A signal to our whole process group, such as Ctrl-C, reaches the command by itself, while one to
 * us alone must be passed on. Nothing in a signal says which it was. So an idle child stays in the
 * group with all signals blocked, and is asked whether it got the signal too.
 */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct witness {
    pid_t pid; /* -1 if there is none. */
    int socket;
};

/* All signals must be blocked. `arguments` are ours, which the witness wipes from its own title. */
void witness_start(struct witness *witness, char **arguments);

bool witness_also_got(const struct witness *witness, int signal);
void witness_end(struct witness *witness);
