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

/* Whether some Linux in use lacks this advice, by its age or its configuration. */
static inline bool advice_may_be_missing(enum advice advice)
{
    return advice >= ADVICE_FREE && advice != ADVICE_REMOVE && advice != ADVICE_DONTFORK &&
           advice != ADVICE_DOFORK && advice_table[advice].number != NOT_IN_LINUX;
}

#define MEND_FOR_IGNORE                                                                            \
    "To make such calls succeed, use fallback = ignore in place of action = ignore."
