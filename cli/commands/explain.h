/* The call or new mapping that `explain` is asked about. */
#pragma once

#include "policy/engine.h"

struct question {
    struct program program;
    struct subject subject;
    const char *advice; /* As typed: only the dialect can say what a number means. */
    struct words frames;
    bool wants_help;
};

/* Reads the command line, and fills the gaps with the likeliest values. Returns an exit status. */
int question_read(int argc, char **argv, struct question *question);

/* Sets the subject's advice. False after a complaint. */
bool question_resolve_advice(struct question *question, struct dialect dialect);

/* Prints each app and rule in turn, then the decision. `dialect` is the one that governs the call.
 */
void question_answer(struct question *question, const struct policy *policy,
                     const struct plan *plan, struct dialect dialect);
