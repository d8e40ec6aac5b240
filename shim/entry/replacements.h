/* What takes the place of libc's functions. Each does all that the original did. */
#pragma once

#include <stddef.h>

#include "shim/kernel/call.h"

struct replacement {
    enum hook hook;
    bool adds_nothing; /* To the system call, so that an exported function may go round it. */
    void *function;
    const char *name; /* NULL if it is the hook's own. */
};

enum { MOST_REPLACEMENTS = 11 };

/* Gives those for this libc, and their number. execve comes first, and _exit last. */
size_t replacements_list(const struct replacement **list);
