/*
 * Actions that change what a program reads, but only on some kinds of memory. Such a rule is no
 * error: it is left out on that memory until it says `unsafe = yes`.
 */
#pragma once

#include "policy/policy.h"

struct harm {
    const char *memory; /* The kind that it is done to. */
    const char *reason;
    const char *mend;   /* Keys that keep a rule off that memory. */
    const char *notice; /* For the log. */
};

/*
 * The harm that `action`, the rule's action or its fallback, would do on memory with these traits,
 * or NULL. `advice` is the program's; for `advise`, it is the one to be added.
 */
const struct harm *harm_on(const struct rule *rule, const struct action *action, enum advice advice,
                           uint32_t traits);

/* The same for all the memory that the rule can match. */
const struct harm *harm_anywhere(const struct rule *rule, const struct action *action,
                                 enum advice advice);
