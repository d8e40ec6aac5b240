#include "policy/safety.h"

static bool zeroes_at_once(enum advice advice)
{
    return advice == ADVICE_DONTNEED || advice == ADVICE_DONTNEED_LOCKED;
}

/* What breaks if a program that asked for `asked` gets `given` (ADVICE_UNKNOWN: nothing). */
static const char *substitution_hazard(const struct rule *rule, enum advice asked,
                                       enum advice given, bool dontneed_is_hint)
{
    /* posix_madvise's dontneed is a hint under every dialect. */
    const bool may_be_hint =
        asked == ADVICE_DONTNEED && (dontneed_is_hint || (rule->on & EVENT_POSIX_MADVISE));
    const bool only_hint = asked == ADVICE_DONTNEED && rule->on == EVENT_POSIX_MADVISE;
    const bool gives_something = given != ADVICE_UNKNOWN;

    if (gives_something && !may_be_hint) {
        const bool gives_up_data =
            zeroes_at_once(asked) || asked == ADVICE_FREE || asked == ADVICE_PURGE;
        if (asked == given || (gives_up_data && zeroes_at_once(given)))
            return NULL;
    }
    if (advice_table[asked].promise && !only_hint && !(may_be_hint && zeroes_at_once(given)))
        return advice_table[asked].promise;
    return gives_something ? advice_table[given].danger : NULL;
}

struct hazard action_hazard(const struct rule *rule, const struct action *action,
                            bool dontneed_is_hint)
{
    if (action->kind == ACTION_ADVISE) {
        for (unsigned i = 0; i < action->advice_count; i++) {
            const enum advice given = action->advice[i];
            if (advice_table[given].danger)
                return (struct hazard){advice_table[given].danger, ADVICE_UNKNOWN, given};
        }
    } else if (action->kind == ACTION_IGNORE || action->kind == ACTION_REWRITE ||
               action->kind == ACTION_FAIL) {
        const enum advice given =
            action->kind == ACTION_REWRITE ? (enum advice)action->advice[0] : ADVICE_UNKNOWN;
        for (advice_set rest = rule->advice; rest; rest &= rest - 1) {
            const enum advice asked = (enum advice)__builtin_ctzll(rest);
            const char *const reason = substitution_hazard(rule, asked, given, dontneed_is_hint);
            if (reason)
                return (struct hazard){reason, asked, given};
        }
    }
    return (struct hazard){NULL, ADVICE_UNKNOWN, ADVICE_UNKNOWN};
}
