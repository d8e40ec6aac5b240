/* The INI reader, and the engine on whatever it accepts. */
#include "test/fuzz/fuzz_conf.h"

/* A rule that was accepted without unsafe = yes never drops or weakens a promise. */
static void check_decision(const struct rule *rule, enum advice advice)
{
    if (!rule || rule->unsafe || !advice_table[advice].promise)
        return;
    ENSURE(rule->action.kind != ACTION_IGNORE && rule->fallback.kind != ACTION_IGNORE);
    if (rule->action.kind == ACTION_REWRITE && rule->action.advice[0] != advice)
        ENSURE(rule->action.advice[0] == ADVICE_DONTNEED ||
               rule->action.advice[0] == ADVICE_DONTNEED_LOCKED);
}

static void decide_calls(const struct plan *plan)
{
    for (enum advice advice = 0; advice <= ADVICE_UNKNOWN; advice++) {
        struct subject subject = {
            .event = EVENT_MADVISE,
            .advice = advice,
            .size = 1U << 20,
            .traits = MAPPING_FILE | MAPPING_SHARED,
            .path = "/srv/db/caf\xc3\xa9.mdb",
            .caller = "redis-server",
        };
        check_decision(plan_decide(plan, &subject), advice);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct block *blocks = NULL;
    struct conf conf = conf_for_fuzzing(&blocks);
    struct configuration configuration = {0};
    const bool accepted =
        conf_parse_policy(&conf, "fuzz", (const char *)data, size, NULL, &configuration.policy);
    ENSURE(accepted == (conf.errors == 0));
    if (accepted) {
        struct plan plan;
        ENSURE(conf_plan(&conf, &configuration,
                         policy_choose_app(&configuration.policy, &fuzz_program), &plan));
        decide_calls(&plan);
    }
    free_blocks(blocks);
    return 0;
}
