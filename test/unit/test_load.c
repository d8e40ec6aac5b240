#include <errno.h>

#include "base/macros.h"
#include "conf/keys.h"
#include "conf/presets.h"
#include "test/unit/reader.h"

EMBED_TEXT(released_v1, "test/released/policy-v1.conf");

START_TEST(every_preset_is_clean_and_has_a_summary)
{
    for (const struct preset *preset = presets; preset->name; preset++) {
        const struct plan plan = reader_plan(preset->text);
        ck_assert_str_eq(reader_messages, "");
        ck_assert_msg(plan.rule_count || plan.settings.given, "%s does nothing", preset->name);
        ck_assert(glob_matches("# [A-Z]*.\n*", preset->text));
    }
}
END_TEST

START_TEST(a_preset_counts_once_and_yields_to_the_file)
{
    const struct plan plan =
        reader_plan("[global]\npreset = ksm, honest-rss, HONEST_RSS, no-hugepages\nksm = off");
    ck_assert_uint_eq(plan.rule_count, 1);
    ck_assert(plan.settings.thp_off && !plan.settings.ksm_on);
}
END_TEST

START_TEST(the_environment_overrides_the_app_and_the_app_the_global)
{
    static const char *const environment[] = {
        "MADVISE_SHIM_CONF=/dev/null", "MADV=random",
        "MADVISE_SHIM_LOG=none",       "MADVISE_SHIM_DIALECT=",
        "MADVISE_SHIM_BACKTRACE=3",    NULL};
    struct configuration from_environment, configuration;
    ck_assert(conf_load(reader_reset(), environment, NULL, &from_environment));
    ck_assert_ptr_null(from_environment.policy.rules);
    ck_assert(reader_parse("[global]\nlog = a\ndialect = posix\nbacktrace = 1\nreach = symbols\n"
                           "[app a]\nexe = a\ndialect = linux-4.9\nbacktrace = 2",
                           &configuration));
    configuration.overrides = from_environment.overrides;
    struct plan plan;
    ck_assert(conf_plan(&reader, &configuration, configuration.policy.apps, &plan));
    ck_assert_ptr_null(plan.settings.log);
    ck_assert_uint_eq(plan.settings.backtrace, 3);
    ck_assert_str_eq(plan.settings.dialect_name, "linux-4.9");
    ck_assert_int_eq(plan.settings.dialect.family, DIALECT_LINUX);
    ck_assert_int_eq(plan.settings.reach, REACH_SYMBOLS);
    ck_assert_uint_eq(plan.settings.log_max_size, 1073741824);
}
END_TEST

START_TEST(running_out_of_memory_anywhere_is_an_error)
{
    for (unsigned allowed = 0;; allowed++) {
        struct configuration configuration = {0};
        struct plan plan;
        reader_reset();
        reader_limit_allocations(allowed);
        if (conf_parse_policy(&reader, "p", released_v1, strlen(released_v1), NULL,
                              &configuration.policy) &&
            conf_plan(&reader, &configuration, NULL, &plan)) {
            ck_assert_str_eq(reader_messages, "");
            return;
        }
        ASSERT_SAID("out of memory");
    }
}
END_TEST

static const struct rule *rule_named(const struct plan *plan, const char *name)
{
    for (uint32_t index = 0; index < plan->rule_count; index++)
        if (strcmp(plan->rules[index]->name, name) == 0)
            return plan->rules[index];
    ck_abort_msg("no rule %s", name);
    return NULL;
}

START_TEST(the_first_release_s_settings_mean_the_same)
{
    const struct settings settings = reader_plan(released_v1).settings;
    ck_assert_str_eq(reader_messages, "");
    ck_assert_uint_eq(settings.given, KEY_BIT(SETTING_KSM + 1) - 1);
    ck_assert_uint_eq(settings.dialect.version, LINUX_VERSION(4, 14, 0));
    ck_assert_str_eq(settings.log, "/var/log/madvise/%e.%p.%h.100%%.jsonl");
    ck_assert(settings.reach == REACH_SYMBOLS && settings.log_calls == LOG_CHANGED &&
              settings.log_mode == LOG_BUFFERED);
    ck_assert(settings.log_max_size == 1610612736 && settings.backtrace == 16);
    ck_assert(settings.dry_run && settings.thp_off && settings.ksm_on);
}
END_TEST

START_TEST(the_first_release_s_rules_mean_the_same)
{
    struct configuration configuration;
    struct plan plan;
    ck_assert(reader_parse(released_v1, &configuration));
    const struct program program = {"/opt/a/bin/cache", {0}, (const char *const[]){"a.conf", NULL}};
    ck_assert(conf_plan(&reader, &configuration, policy_choose_app(&configuration.policy, &program),
                        &plan));
    ck_assert_uint_eq(plan.rule_count, 10);
    uint32_t keys = 0;
    for (uint32_t index = 0; index < plan.rule_count; index++)
        keys |= plan.rules[index]->given;
    ck_assert_uint_eq(keys, KEY_BIT(RULE_KEY_UNSAFE + 1) - 1);

    const struct rule *rule = rule_named(&plan, "rewrite");
    ck_assert(rule->on == EVENT_MADVISE && rule->advice == ADVICE_BIT(ADVICE_FREE));
    ck_assert(rule->min_size == 65536 && rule->max_size == 8796093022208);
    ck_assert(rule->mapping_has == (MAPPING_ANON | MAPPING_PRIVATE) &&
              __builtin_popcount(rule->mapping_lacks) == 6);
    ck_assert(words_contain(rule->callers, "libc.so*") && words_contain(rule->stack, "main"));
    ck_assert(rule->action.kind == ACTION_REWRITE && rule->action.advice[0] == ADVICE_DONTNEED);
    rule = rule_named(&plan, "flaky");
    ck_assert(rule->advice == (ADVICE_BIT(ADVICE_WILLNEED) | ADVICE_BIT(ADVICE_COLD)));
    ck_assert(rule->nth_first == 2 && rule->nth_last == 5 && rule->seed == 7);
    ck_assert(rule->probability == 214748364 && rule->action.error == EAGAIN);
    rule = rule_named(&plan, "storm");
    ck_assert(rule->rate_calls == 1000 && rule->rate_period_ns == 1000000000);
    ck_assert_int_eq(rule->action.kind, ACTION_IGNORE);
    ck_assert_int_eq(rule_named(&plan, "old-kernel")->fallback.advice[0], ADVICE_WILLNEED);
    ck_assert_int_eq(rule_named(&plan, "sandbox")->fallback.kind, ACTION_EMULATE);
    ck_assert_int_eq(rule_named(&plan, "optional")->fallback.kind, ACTION_IGNORE);
    ck_assert_int_eq(rule_named(&plan, "emulator")->action.kind, ACTION_EMULATE);
    ck_assert_int_eq(rule_named(&plan, "model")->action.kind, ACTION_STRIP);
    rule = rule_named(&plan, "index");
    ck_assert(rule->on == EVENT_MAP && words_contain(rule->paths, "/srv/old data/*"));
    ck_assert(rule->action.advice_count == 2 && rule->action.advice[1] == ADVICE_DONTDUMP);
}
END_TEST

SUITE("load")
{
    tcase_add_test(cases, every_preset_is_clean_and_has_a_summary);
    tcase_add_test(cases, a_preset_counts_once_and_yields_to_the_file);
    tcase_add_test(cases, the_environment_overrides_the_app_and_the_app_the_global);
    tcase_add_test(cases, running_out_of_memory_anywhere_is_an_error);
    tcase_add_test(cases, the_first_release_s_settings_mean_the_same);
    tcase_add_test(cases, the_first_release_s_rules_mean_the_same);
}
