/* Decides calls: data in, decision out. The library, `explain` and `replay` all run this code. */
#pragma once

#include <stdatomic.h>

#include "policy/harm.h"

/* What one rule has counted in one process. */
struct tally {
    _Atomic uint64_t calls;
    _Atomic uint64_t window_start_ns;
    _Atomic uint64_t window_calls;
};

/* The part of a policy that governs one process. Only the tallies change once it is made. */
struct plan {
    struct settings settings;
    const struct app *app; /* May be NULL. */
    const char *source;    /* The policy file, or NULL. */
    uint32_t rule_count;
    const struct rule **rules; /* The app's rules from the file, then its presets' rules. */
    struct tally *tallies;     /* One for each rule. */

    /* Summaries, which let most calls go by without a look at the rules. */
    advice_set advice;                       /* Advice that some rule on calls can match. */
    uint32_t first_rule[ADVICE_UNKNOWN + 1]; /* The first such rule, for each. */
    uint32_t keys[ADVICE_UNKNOWN + 1];       /* The keys that such rules use, for each. */
    uint32_t map_keys;                       /* The keys that map rules use; 0 if there are none. */
    advice_set may_harm; /* Advice whose rule is left out on some kinds of memory. */
    advice_set followed; /* Advice that the policy must see, though no rule may be about it. */
    bool emulates;
    bool strips;
};

enum { VERDICT_MEMORY = 16 };

/* One call or new mapping. For a call, only `traits` and `path` change from piece to piece. */
struct subject {
    enum event event;
    enum advice advice;
    uint64_t size;
    uint32_t traits;
    const char *path;
    const char *caller; /* A base name. NULL matches no glob, here and in `path`. */
    uint64_t time_ns;

    /* Whether any frame's object or exported function matches. May be NULL. */
    bool (*stack_matches)(void *context, struct words globs);
    void *stack_context;

    const struct harm *left_out; /* Set when plan_decide sets a rule aside, and never cleared. */

    /* Starts at 0. It makes a rule count a call once, however many pieces the call has. */
    uint32_t verdict_count;
    struct {
        uint16_t rule;
        uint8_t failed_key;
    } verdicts[VERDICT_MEMORY];
};

bool rule_is_for_app(const struct rule *rule, const struct app *app);

/* Fills in the summaries from the rules. */
void plan_summarise(struct plan *plan);

/* The first key of rule `index` that the subject fails, or KEY_NONE. Counts the call. */
enum match_key plan_try_rule(const struct plan *plan, uint32_t index, struct subject *subject);

/* The rule that decides a piece of a call; NULL if none matches, or if it would do harm there. */
const struct rule *plan_decide(const struct plan *plan, struct subject *subject);

/* Counting starts again in a forked child. */
void plan_reset_tallies(const struct plan *plan);
