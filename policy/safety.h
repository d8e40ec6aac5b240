/* Finds the rules that could change what memory holds, here or in a child. */
#pragma once

#include "policy/policy.h"

struct hazard {
    const char *reason; /* What would break; NULL if nothing would. */
    enum advice asked;  /* The program's advice; ADVICE_UNKNOWN for a map rule. */
    enum advice given;  /* What the rule gives; ADVICE_UNKNOWN for nothing. */
};

/*
 * `action` is the rule's action or its fallback. `dontneed_is_hint` says that the rule may run
 * under a dialect whose madvise keeps data. A `fail` has a hazard too, which is only a warning.
 */
struct hazard action_hazard(const struct rule *rule, const struct action *action,
                            bool dontneed_is_hint);
