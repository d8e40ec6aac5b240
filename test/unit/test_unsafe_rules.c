#include <stdio.h>

#include "test/unit/reader.h"

/* `harm` is part of the message that must say what would break; NULL for a safe rule. */
static const struct {
    const char *keys, *harm;
} rules[] = {
    {"advice = free\naction = rewrite dontneed", NULL},
    {"advice = free\naction = ignore", NULL},
    {"advice = free\nfallback = dontneed", NULL},
    {"advice = willneed, hugepage, pageout\naction = ignore", NULL},
    {"advice = random\naction = rewrite normal", NULL},
    {"on = madvise\nadvice = dontneed\naction = rewrite dontneed_locked", NULL},
    {"on = posix_madvise\nadvice = dontneed\naction = rewrite pageout", NULL},
    {"action = emulate", NULL},
    {"on = map\naction = advise hugepage, dontdump, populate_write", NULL},
    {"on = map\naction = strip populate", NULL},

    {"action = ignore", "narrow it with an advice key"},
    {"action = rewrite cold", "zeroes"},
    {"advice = dontneed\naction = ignore", "zeroes"},
    {"advice = dontneed\nfallback = ignore", "zeroes"},
    {"advice = dontneed\naction = rewrite free", "zeroes"},
    {"advice = dontneed_locked\naction = rewrite pageout", "zeroes"},
    {"advice = purge\naction = ignore", "zeroes"},
    {"advice = remove\naction = rewrite dontneed", "zeroes"},
    {"advice = wipeonfork\naction = ignore", "secrets"},
    {"advice = keeponfork\naction = ignore", "child"},
    {"advice = dontfork\naction = ignore", "child"},
    {"advice = guard_install\naction = ignore", "overflow"},
    {"advice = guard_remove\naction = ignore", "fault"},
    {"advice = cold\naction = rewrite dontneed", "discards"},
    {"advice = pageout\nfallback = free", "discards"},
    {"advice = free\naction = rewrite remove", "backing file"},
    {"advice = normal\naction = rewrite wipeonfork", "child"},
    {"advice = normal\naction = rewrite hwpoison", "SIGBUS"},
    {"on = posix_madvise\nadvice = dontneed\naction = rewrite dontneed", "discards"},
    {"on = map\naction = advise random, dontfork", "child"},
    {"on = map\naction = advise dontneed", "discards"},
    {"on = map\naction = advise guard_install", "faults"},
};

START_TEST(a_rule_that_could_corrupt_needs_unsafe)
{
    char text[256];
    struct configuration configuration;
    snprintf(text, sizeof text, "[rule r]\n%s", rules[_i].keys);
    ck_assert_msg(reader_parse(text, &configuration) == !rules[_i].harm, "%s", reader_messages);
    if (rules[_i].harm) {
        ASSERT_SAID("p:1: rule \"r\" is unsafe");
        ASSERT_SAID(rules[_i].harm);
        snprintf(text, sizeof text, "[rule r]\n%s\nunsafe = yes", rules[_i].keys);
        ck_assert(reader_parse(text, &configuration));
    }
    ck_assert_str_eq(reader_messages, "");
}
END_TEST

/* `memory` is where the rule is left out, and `narrowed` the keys that keep it from there. */
static const struct {
    const char *keys, *memory, *narrowed;
} partly_harmful[] = {
    {"advice = dontneed\non = madvise\nfallback = dontneed_locked", "locked", "mapping = !locked"},
    {"advice = dontneed_locked\naction = rewrite dontneed", "locked", "mapping = !locked"},
    {"advice = populate_write\naction = ignore", "private, writable", "mapping = anon"},
    {"advice = populate_write\nfallback = willneed", "private, writable", "mapping = shared"},
    {"advice = willneed\naction = rewrite populate_write", "private, writable", "mapping = heap"},
    {"on = map\npath = *.db\naction = advise random, populate_write", "private, writable",
     "mapping = !private"},
};

START_TEST(a_rule_that_harms_some_memory_loads_with_a_warning)
{
    char text[256];
    struct configuration configuration;
    snprintf(text, sizeof text, "[rule r]\n%s", partly_harmful[_i].keys);
    ck_assert(reader_parse(text, &configuration));
    snprintf(text, sizeof text, "rule \"r\" is unsafe on %s", partly_harmful[_i].memory);
    ASSERT_SAID(text);

    const char *const mends[] = {partly_harmful[_i].narrowed, "unsafe = yes"};
    for (size_t i = 0; i < 2; i++) {
        snprintf(text, sizeof text, "[rule r]\n%s\n%s", partly_harmful[_i].keys, mends[i]);
        ck_assert(reader_parse(text, &configuration));
        ck_assert_str_eq(reader_messages, "");
    }
}
END_TEST

START_TEST(a_dialect_can_make_dontneed_a_hint)
{
    static const char rule[] =
        "[rule r]\non = madvise\nadvice = dontneed\naction = rewrite dontneed";
    const struct settings overrides = {.dialect = {DIALECT_SUNOS, 0}};
    struct policy policy;
    ck_assert(conf_parse_policy(reader_reset(), "p", rule, strlen(rule), NULL, &policy));
    ck_assert(!conf_parse_policy(reader_reset(), "p", rule, strlen(rule), &overrides, &policy));
    ASSERT_SAID("turns the hint dontneed into dontneed");
}
END_TEST

SUITE("unsafe rules")
{
    ADD_TABLE(a_rule_that_could_corrupt_needs_unsafe, rules);
    ADD_TABLE(a_rule_that_harms_some_memory_loads_with_a_warning, partly_harmful);
    tcase_add_test(cases, a_dialect_can_make_dontneed_a_hint);
}
