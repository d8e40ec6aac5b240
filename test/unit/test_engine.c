#include <stdio.h>

#include "test/unit/reader.h"

static struct plan plan_of_rule(const char *keys)
{
    char text[256];
    snprintf(text, sizeof text, "[rule r]\n%s\naction = forward", keys);
    return reader_plan(text);
}

static bool stack_has_flush(void *context, struct words globs)
{
    (void)context;
    return globs_match(globs, "db_flush");
}

static struct subject sample_call(void)
{
    return (struct subject){.event = EVENT_MADVISE,
                            .advice = ADVICE_COLD,
                            .size = 65536,
                            .traits = MAPPING_FILE | MAPPING_SHARED | MAPPING_LOCKED,
                            .path = "/srv/db/a.mdb",
                            .caller = "liblmdb.so.0",
                            .stack_matches = stack_has_flush};
}

static const struct {
    const char *keys;
    enum match_key fails;
} match_keys[] = {
    {"", KEY_NONE},
    {"on = advice", KEY_NONE},
    {"on = madvise", KEY_NONE},
    {"on = posix_madvise", KEY_ON},
    {"advice = free, cold", KEY_NONE},
    {"advice = free", KEY_ADVICE},
    {"min_size = 64K\nmax_size = 64K", KEY_NONE},
    {"min_size = 65537", KEY_MIN_SIZE},
    {"max_size = 65535", KEY_MAX_SIZE},
    {"mapping = file, shared, !exec", KEY_NONE},
    {"mapping = file, private", KEY_MAPPING},
    {"mapping = ! locked", KEY_MAPPING},
    {"path = *.db, /srv/*.mdb", KEY_NONE},
    {"path = a.mdb", KEY_NONE},
    {"path = /var/*", KEY_PATH},
    {"caller = liblmdb.so*", KEY_NONE},
    {"caller = libc.so*", KEY_CALLER},
    {"stack = main, db_*", KEY_NONE},
    {"stack = main", KEY_STACK},
    {"nth = 2", KEY_NTH},
    {"probability = 1", KEY_NONE},
    {"probability = 0", KEY_PROBABILITY},
    {"above_rate = 0/s", KEY_NONE},
    {"above_rate = 1/s", KEY_ABOVE_RATE},
};

START_TEST(each_key_matches_or_is_named)
{
    const struct plan plan = plan_of_rule(match_keys[_i].keys);
    struct subject call = sample_call();
    ck_assert_int_eq(plan_try_rule(&plan, 0, &call), match_keys[_i].fails);
    ck_assert_int_eq(plan_decide(&plan, &call) != NULL, match_keys[_i].fails == KEY_NONE);
}
END_TEST

static const char *const keys_that_need_facts[] = {"mapping = !file", "path = *", "caller = *",
                                                   "stack = *", "advice = normal"};

START_TEST(what_is_unknown_matches_no_key)
{
    struct subject call = {.event = EVENT_MADVISE, .advice = ADVICE_UNKNOWN};
    struct plan plan = plan_of_rule(keys_that_need_facts[_i]);
    ck_assert_ptr_null(plan_decide(&plan, &call));
    plan = plan_of_rule("");
    ck_assert_ptr_nonnull(plan_decide(&plan, &call));
}
END_TEST

/* One letter a call, 300 ms apart: x where the rule matches. */
static void trace_calls(const struct plan *plan, char *trace, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct subject call = sample_call();
        call.time_ns = 1700000000000000000 + i * 300000000;
        trace[i] = plan_decide(plan, &call) ? 'x' : '.';
        /* A second piece of the same call gets the same answer, and is not counted. */
        if ((plan_decide(plan, &call) != NULL) != (trace[i] == 'x'))
            ck_abort_msg("call %zu was counted twice", i + 1);
    }
    trace[count] = '\0';
}

static const struct {
    const char *keys, *trace;
} counters[] = {
    {"nth = 3", "..x....."},
    {"nth = 3+", "..xxxxxx"},
    {"nth = 2..5", ".xxxx..."},
    {"above_rate = 2/s", "..xx..xx"},
    {"above_rate = 4/s", "........"},
    {"above_rate = 5/min", ".....xxx"},
    {"nth = 3+\nabove_rate = 1/h", "...xxxxx"},
};

START_TEST(counts_calls_and_starts_again_after_a_reset)
{
    const struct plan plan = plan_of_rule(counters[_i].keys);
    for (int round = 0; round < 2; round++) {
        char trace[9];
        trace_calls(&plan, trace, 8);
        ck_assert_str_eq(trace, counters[_i].trace);
        plan_reset_tallies(&plan);
    }
}
END_TEST

START_TEST(counts_only_calls_that_pass_the_other_keys)
{
    const struct plan plan = plan_of_rule("min_size = 64K\nnth = 1");
    struct subject small = sample_call(), large = sample_call();
    small.size = 4096;
    ck_assert_ptr_null(plan_decide(&plan, &small));
    ck_assert_ptr_nonnull(plan_decide(&plan, &large));
}
END_TEST

START_TEST(probability_is_fair_and_repeats_by_its_seed)
{
    enum { CALLS = 20000 };
    static const char *const keys[] = {"probability = 5%\nseed = 1", "probability = 5%\nseed = 1",
                                       "probability = 5%\nseed = 2"};
    static char traces[3][CALLS + 1];
    for (int run = 0; run < 3; run++) {
        const struct plan plan = plan_of_rule(keys[run]);
        trace_calls(&plan, traces[run], CALLS);
        int hits = 0;
        for (int i = 0; i < CALLS; i++)
            hits += traces[run][i] == 'x';
        /* Five standard deviations. */
        ck_assert_msg(hits > 845 && hits < 1155, "%d hits", hits);
    }
    ck_assert(strcmp(traces[0], traces[1]) == 0 && strcmp(traces[0], traces[2]) != 0);
}
END_TEST

START_TEST(the_first_match_decides_and_presets_come_last)
{
    const struct plan plan =
        reader_plan("[global]\npreset = honest-rss\n"
                    "[rule map]\non = map\naction = advise random\n"
                    "[rule large]\nadvice = free\nmin_size = 1M\naction = ignore\n"
                    "[rule medium]\nmin_size = 64K\naction = forward");
    const char *const deciders[] = {"honest-rss", "medium", "large"};
    for (unsigned i = 0; i < 3; i++) {
        struct subject call = {EVENT_MADVISE, ADVICE_FREE, .size = 4096UL << 4 * i};
        ck_assert_str_eq(plan_decide(&plan, &call)->name, deciders[i]);
    }
}
END_TEST

static const struct {
    struct program program;
    const char *app;
} programs[] = {
    {{"/usr/bin/java", {0}, (const char *const[]){"-jar", "/srv/kafka.jar", NULL}}, "kafka"},
    {{"/usr/bin/java", {0}, (const char *const[]){"-jar", "other.jar", NULL}}, "java"},
    {{"/usr/bin/java", {0}, NULL}, "java"},
    {{"./launcher", {"/usr/lib/jvm/bin/java", NULL}, NULL}, "java"},
    {{"/bin/busybox", {NULL, "java"}, NULL}, "java"},
    {{"/opt/x/y", {0}, NULL}, "opt"},
    {{"/usr/bin/javac", {0}, NULL}, "none"},
};

START_TEST(the_first_app_that_matches_wins)
{
    struct configuration configuration;
    ck_assert(reader_parse("[app kafka]\nexe = java\nargs = *kafka*\n[app java]\nexe = java\n"
                           "[app opt]\nexe = /opt/*\n[rule r]\napp = JAVA, opt\naction = forward",
                           &configuration));
    const struct app *const app = policy_choose_app(&configuration.policy, &programs[_i].program);
    ck_assert_str_eq(app ? app->name : "none", programs[_i].app);
    struct plan plan;
    ck_assert(conf_plan(&reader, &configuration, app, &plan));
    ck_assert_uint_eq(plan.rule_count, app && strcmp(app->name, "kafka") != 0);
}
END_TEST

SUITE("engine")
{
    ADD_TABLE(each_key_matches_or_is_named, match_keys);
    ADD_TABLE(what_is_unknown_matches_no_key, keys_that_need_facts);
    ADD_TABLE(counts_calls_and_starts_again_after_a_reset, counters);
    tcase_add_test(cases, counts_only_calls_that_pass_the_other_keys);
    tcase_add_test(cases, probability_is_fair_and_repeats_by_its_seed);
    tcase_add_test(cases, the_first_match_decides_and_presets_come_last);
    ADD_TABLE(the_first_app_that_matches_wins, programs);
}
