#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "policy/glob.h"
#include "test/unit/suites.h"

static void join_at_random(char *out, const char *const *parts, size_t count, unsigned *seed)
{
    *out = '\0';
    for (int left = rand_r(seed) % 6; left > 0; left--)
        out = stpcpy(out, parts[(size_t)rand_r(seed) % count]);
}

START_TEST(agrees_with_fnmatch)
{
    static const char *const elements[] = {"a",    "b",     "/",     ".",    "*",    "*",
                                           "?",    "[ab]",  "[!a]",  "[^b]", "[]a]", "[a-c]",
                                           "[a-]", "[!]-]", "[c-a]", "\\*",  "\\[",  "]"};
    static const char *const letters[] = {"a", "a", "b", "c", "/", ".", "*", "[", "]", "-"};
    unsigned seed = 1, matches = 0;
    for (int round = 0; round < 200000; round++) {
        char pattern[32], text[8];
        join_at_random(pattern, elements, COUNT_OF(elements), &seed);
        join_at_random(text, letters, COUNT_OF(letters), &seed);
        const bool expected = fnmatch(pattern, text, 0) == 0;
        if (glob_matches(pattern, text) != expected)
            ck_abort_msg("\"%s\" on \"%s\" should give %d", pattern, text, expected);
        matches += expected;
    }
    ck_assert_uint_gt(matches, 5000);
}
END_TEST

static const struct {
    const char *pattern, *path;
    bool matches;
} names[] = {
    {"redis-*", "/usr/bin/redis-server", true},
    {"usr*", "/usr/bin/redis-server", false},
    {"/usr/*", "/usr/bin/redis-server", true},
    {"bin/redis-server", "/usr/bin/redis-server", false},
    {"Redis*", "redis", false},
    {"caf?", "/caf\xc3\xa9", true},
    {"caf?", "/caf\xe9", true},
    {"caf[\xc3\xa0-\xc3\xbf]", "caf\xc3\xa9", true},
    {"a[b", "a[b", true},
    {"*", NULL, false},
    {"*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*b",
     "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa", false},
};

START_TEST(matches_base_names_and_whole_paths)
{
    ck_assert_int_eq(globs_match_name((struct words){names[_i].pattern, 1}, names[_i].path),
                     names[_i].matches);
}
END_TEST

SUITE("glob")
{
    tcase_add_test(cases, agrees_with_fnmatch);
    ADD_TABLE(matches_base_names_and_whole_paths, names);
}
