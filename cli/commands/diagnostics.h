/* Gathers what the policy reader says in its several passes, to print it in the order of lines. */
#pragma once

#include "conf/conf.h"

struct diagnostics {
    struct conf conf; /* The reader to use. */
    unsigned warnings;
    size_t count;
    struct diagnostic *list;
};

void diagnostics_start(struct diagnostics *diagnostics, bool wants_warnings);

/* Prints to stderr what has been said since the last call. */
void diagnostics_print(struct diagnostics *diagnostics);
