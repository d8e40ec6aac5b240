#include "policy/engine.h"

#include "base/macros.h"

bool rule_is_for_app(const struct rule *rule, const struct app *app)
{
    return rule->apps.count == 0 || (app && words_contain(rule->apps, app->name));
}

/* The advice that sets or ends the same flag of a mapping as this one. */
static advice_set family_of(enum advice advice)
{
    const advice_set flags = advice_table[advice].cancels | advice_after(0, advice);
    advice_set family = flags;
    for (enum advice other = 0; other < ADVICE_UNKNOWN; other++)
        family |= advice_table[other].cancels & flags ? ADVICE_BIT(other) : 0;
    return family;
}

/* What must be known of a mapping before the action can answer in the kernel's place. */
static advice_set followed_for(const struct action *action, enum advice asked)
{
    /* The kernel takes an emulated guard for PROT_NONE, and so refuses populate the wrong way. */
    if (action->kind == ACTION_EMULATE && asked == ADVICE_GUARD_INSTALL)
        return ADVICE_BIT(ADVICE_POPULATE_READ) | ADVICE_BIT(ADVICE_POPULATE_WRITE);
    if (action->kind != ACTION_IGNORE && action->kind != ACTION_REWRITE)
        return 0;
    return family_of(advice_populates(asked) ? ADVICE_GUARD_INSTALL : asked) |
           (action->kind == ACTION_REWRITE ? family_of(action->advice[0]) : 0);
}

void plan_summarise(struct plan *plan)
{
    for (enum advice advice = 0; advice <= ADVICE_UNKNOWN; advice++)
        plan->first_rule[advice] = plan->rule_count;
    /* ksm = on sets a flag on every anonymous mapping, as a map rule would. */
    if (plan->settings.ksm_on && !plan->settings.dry_run)
        plan->followed = family_of(ADVICE_MERGEABLE);

    for (uint32_t index = plan->rule_count; index-- > 0;) {
        const struct rule *const rule = plan->rules[index];
        plan->strips |= rule->action.kind == ACTION_STRIP;
        plan->emulates |=
            rule->action.kind == ACTION_EMULATE || rule->fallback.kind == ACTION_EMULATE;
        if (rule->on == EVENT_MAP) {
            plan->map_keys |= rule->given | KEY_BIT(KEY_ON);
            continue;
        }
        plan->advice |= rule->advice;
        for (advice_set rest = rule->advice; rest; rest &= rest - 1) {
            const enum advice advice = (enum advice)__builtin_ctzll(rest);
            plan->first_rule[advice] = index;
            plan->keys[advice] |= rule->given;
            plan->followed |=
                followed_for(&rule->action, advice) | followed_for(&rule->fallback, advice);
            if (harm_anywhere(rule, &rule->action, advice)) {
                plan->may_harm |= ADVICE_BIT(advice);
                plan->keys[advice] |= KEY_BIT(KEY_MAPPING);
            }
        }
    }
}

/* The splitmix64 finaliser. Drawing from the call's number makes a run repeatable by its seed. */
static uint32_t draw(uint64_t seed, uint64_t call)
{
    uint64_t bits = seed * 0xd1342543de82ef95 + call * 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return (uint32_t)((bits ^ bits >> 31) >> 32);
}

/* A window opens with the first call after the last one closed, or after the clock was set back. */
static bool is_above_rate(const struct rule *rule, struct tally *tally, uint64_t now)
{
    uint64_t start = tally->window_start_ns;
    const uint64_t distance = now > start ? now - start : start - now;
    if (distance >= rule->rate_period_ns &&
        atomic_compare_exchange_strong(&tally->window_start_ns, &start, now))
        tally->window_calls = 0;
    return ++tally->window_calls > rule->rate_calls;
}

static enum match_key count_call(const struct rule *rule, struct tally *tally, uint64_t now)
{
    const uint64_t call = ++tally->calls;
    if (rule->given & KEY_BIT(KEY_NTH) && (call < rule->nth_first || call > rule->nth_last))
        return KEY_NTH;
    if (rule->given & KEY_BIT(KEY_PROBABILITY) && draw(rule->seed, call) >= rule->probability)
        return KEY_PROBABILITY;
    if (rule->given & KEY_BIT(KEY_ABOVE_RATE) && !is_above_rate(rule, tally, now))
        return KEY_ABOVE_RATE;
    return KEY_NONE;
}

static enum match_key count_once(const struct plan *plan, uint32_t index, struct subject *subject)
{
    for (uint32_t i = 0; i < subject->verdict_count; i++)
        if (subject->verdicts[i].rule == index)
            return subject->verdicts[i].failed_key;

    const enum match_key failed =
        count_call(plan->rules[index], &plan->tallies[index], subject->time_ns);
    if (subject->verdict_count < VERDICT_MEMORY) {
        subject->verdicts[subject->verdict_count].rule = (uint16_t)index;
        subject->verdicts[subject->verdict_count++].failed_key = (uint8_t)failed;
    }
    return failed;
}

static bool mapping_matches(const struct rule *rule, uint32_t traits)
{
    /* A hole is of no kind, and so not of a negated kind either. */
    return (traits & MAPPING_SHARING) && (traits & rule->mapping_has) == rule->mapping_has &&
           !(traits & rule->mapping_lacks);
}

/* The keys that take only a comparison. */
static inline enum match_key try_plain_keys(const struct rule *rule, const struct subject *subject)
{
    if (!(rule->on & subject->event))
        return KEY_ON;
    if (!(rule->advice & ADVICE_BIT(subject->advice)))
        return KEY_ADVICE;
    if (subject->size < rule->min_size)
        return KEY_MIN_SIZE;
    if (subject->size > rule->max_size)
        return KEY_MAX_SIZE;
    if (rule->given & KEY_BIT(KEY_MAPPING) && !mapping_matches(rule, subject->traits))
        return KEY_MAPPING;
    return KEY_NONE;
}

enum match_key plan_try_rule(const struct plan *plan, uint32_t index, struct subject *subject)
{
    const struct rule *const rule = plan->rules[index];
    const enum match_key failed = try_plain_keys(rule, subject);
    if (failed != KEY_NONE)
        return failed;
    if (rule->paths.count && !globs_match_name(rule->paths, subject->path))
        return KEY_PATH;
    if (rule->callers.count && !globs_match(rule->callers, subject->caller))
        return KEY_CALLER;
    if (rule->stack.count &&
        !(subject->stack_matches && subject->stack_matches(subject->stack_context, rule->stack)))
        return KEY_STACK;
    return rule->given & KEYS_THAT_COUNT ? count_once(plan, index, subject) : KEY_NONE;
}

static const struct rule *unless_harmful(const struct rule *rule, struct subject *subject)
{
    const struct harm *const harm = harm_on(rule, &rule->action, subject->advice, subject->traits);
    if (harm)
        subject->left_out = harm;
    return harm ? NULL : rule;
}

HOT const struct rule *plan_decide(const struct plan *plan, struct subject *subject)
{
    for (uint32_t index = plan->first_rule[subject->advice]; index < plan->rule_count; index++) {
        const struct rule *const rule = plan->rules[index];
        if (try_plain_keys(rule, subject) == KEY_NONE &&
            (!(rule->given & KEYS_BEYOND_COMPARISON) ||
             plan_try_rule(plan, index, subject) == KEY_NONE))
            return plan->may_harm ? unless_harmful(rule, subject) : rule;
    }
    return NULL;
}

void plan_reset_tallies(const struct plan *plan)
{
    for (uint32_t index = 0; index < plan->rule_count; index++) {
        if (plan->rules[index]->given & KEYS_THAT_COUNT) {
            plan->tallies[index].calls = 0;
            plan->tallies[index].window_start_ns = 0;
            plan->tallies[index].window_calls = 0;
        }
    }
}
