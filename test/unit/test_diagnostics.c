#include <stdio.h>
#include <stdlib.h>

#include "test/unit/reader.h"

#define RULE "[rule r]\naction = forward\n"
#define APP "[app a]\nexe = a\n"

struct example {
    const char *text, *message;
};

static const struct example errors[] = {
    {RULE "advise = free", "p:3: unknown key \"advise\"; did you mean \"advice\"?"},
    {APP "dailect = posix", "p:3: unknown key \"dailect\"; did you mean \"dialect\"?"},
    {RULE "advice = dontned", "p:3: unknown advice \"dontned\"; did you mean \"dontneed\"?"},
    {RULE "mapping = anon, !stak", "did you mean \"stack\"?"},
    {"[global]\npreset = hugepage", "did you mean \"hugepages\"?"},
    {"[rules r]\naction = forward", "p:1: unknown section \"rules\"; did you mean \"rule\"?"},
    {APP RULE "app = b", "p:5: unknown app \"b\""},
    {RULE "app = b", "p:3: unknown app \"b\"; add an [app b] section"},
    {RULE "log = x", "p:3: the key \"log\" does not belong here"},
    {"log = x", "p:1: the key \"log\" does not belong here; move it under [global]"},
    {RULE "ACTION = ignore", "p:3: the key \"action\" repeats the one at line 2"},
    {RULE "[RULE R]\naction = forward", "p:3: this section repeats the one at line 1"},
    {"[global]\n[global]", "p:2: this section repeats"},
    {"[app a-b]\nexe = a\n[app a_b]\nexe = b", "p:3: this section repeats"},
    {"[rule r]\n[global]", "p:1: rule \"r\" is empty"},
    {"[rule r]\nadvice = free", "p:1: rule \"r\" has no action"},
    {"[rule]", "needs a name"},
    {"[global x]", "takes no name"},
    {"[rule r", "must end with ]"},
    {"[app a]\nlog = x", "p:1: app \"a\" has no exe"},
    {RULE "free", "p:3: \"free\" is neither a key nor a section"},
    {RULE "advice =", "\"advice\" has no value"},
    {RULE "advice = ,", "the list is empty"},
    {RULE "nth = 0", "names no calls"},
    {RULE "nth = 5..2", "names no calls"},
    {RULE "above_rate = 1000", "is not a rate"},
    {RULE "fallback = fail EIO", "a fallback is one word"},
    {RULE "path = *.{mdb,db}", "patterns have no {a,b}"},
    {RULE "path = \"*.{mdb,db}\"", "patterns have no {a,b}"},
    {RULE "path = db[[:digit:]]", "character class"},
    {RULE "path = ~/db/*", "not expanded"},
    {RULE "path = \"\"", "empty pattern"},
    {RULE "path = \"a, b\"", "one pattern or several"},
    {RULE "path = a; the index", "may start a comment"},
    {RULE "path = a;", "may start a comment"},
    {APP "args = \"-jar", "a quote is not closed"},
    {APP "args = \xe2\x80\x9cx\xe2\x80\x9d", "typographic"},
    {APP "args = caf\xe9", "p:3: this line is not UTF-8"},
    {"[rule r]\naction = rewrite", "write it like \"rewrite dontneed\""},
    {"[rule r]\naction = ignore free", "takes nothing after it"},
    {"[rule r]\naction = fail EBOGUS", "unknown error"},
    {"[rule r]\nadvice = free\naction = rewrite purge", "Linux has no purge"},
    {"[rule r]\naction = advise random", "p:2: advise is for new mappings"},
    {"[rule r]\non = map\naction = ignore", "p:3: ignore is for advice calls"},
    {"[rule r]\non = map\naction = strip huge", "strip populate"},
    {"[rule r]\non = map\nadvice = free\naction = advise random", "p:3: a new mapping has no"},
    {"[rule r]\non = map\naction = advise 1\nfallback = ignore", "p:4: a rule with on = map"},
    {"[rule r]\non = map\naction = advise 1 1 1 1 1 1 1 1 1", "more than 8"},
    {"[global]\nlog = /tmp/%u", "unknown placeholder"},
    {"[global]\nlog = ~/log", "write the full path"},
    {"[global]\nlog = yes", "no place for a log"},
    {"[global]\nlog_max_size = 0", "leaves no room"},
    {"[global]\nbacktrace = 129", "from 0 to 128"},
    {"[global]\nthp = on", "preset = hugepages"},
    {RULE "\x1b[2J = 1", "unknown key \"\\x1b[2J\""},
};

START_TEST(one_fault_gets_one_error_with_its_cause)
{
    struct configuration configuration;
    ck_assert(!reader_parse(errors[_i].text, &configuration));
    ASSERT_SAID(errors[_i].message);
    ck_assert_msg(reader.errors == 1, "%s", reader_messages);
}
END_TEST

#define SECOND "[rule s]\naction = forward\n"

/* An empty message means that there must be no warning. */
static const struct example warnings[] = {
    {RULE SECOND, "p:3: warning: rule \"s\" can never match: rule \"r\" at line 1"},
    {RULE "path = *.db\n" SECOND "path = a.db\nmin_size = 1M", "\"s\" can never match"},
    {RULE "advice = 1\n[rule q]\nadvice = 2\naction = ignore\n" SECOND "advice = 1, 2",
     "\"s\" can never match"},
    {RULE "min_size = 1M\n" SECOND, ""},
    {RULE "nth = 1\n" SECOND, ""},
    {RULE "on = madvise\n" SECOND, ""},
    {RULE "path = a?\n" SECOND "path = a*", ""},
    {APP RULE "app = a\n" SECOND, ""},
    {"[rule r]\non = map\naction = advise 1\n[rule s]\non = map\naction = advise 16", ""},
    {RULE "min_size = 2M\nmax_size = 1M", "min_size is above max_size"},
    {RULE "mapping = anon, file", "no mapping is of all those kinds"},
    {RULE "mapping = anon\npath = *.db", "no mapping is of all those kinds"},
    {RULE "mapping = exec, !exec", "no mapping is of all those kinds"},
    {RULE "probability = 0", "its probability is 0"},
    {RULE "caller = /lib/libc.so.6", "base name"},
    {RULE "path = db/*.mdb", "absolute"},
    {RULE "path = a b", "is one pattern"},
    {RULE "path = \"a,b\"", "is one pattern"},
    {RULE "path = a[0-9]#b", "\"a[0-9]#b\" is part of the value"},
    {RULE "path = \"a #b\", 'c[,] d'", ""},
    {RULE "seed = 1", "no probability"},
    {"[rule r]\nadvice = free\naction = ignore\nfallback = emulate", "fallback is never used"},
    {"[rule r]\nadvice = dontneed\naction = fail EINVAL", "never look at the result"},
    {"[rule r]\nadvice = free\naction = fail EINVAL", ""},
    {"[app all]\nexe = *\n" APP, "p:3: warning: app \"a\" can never match"},
    {"[app some]\nexe = *\nargs = x\n" APP, ""},
    {"[global]\ndialect = sunos", "dontneed keeps data"},
    {APP "dialect = posix", "dontneed keeps data"},
    {"[global]\ndialect = linux-3.10", ""},
};

START_TEST(warns_of_what_is_legal_but_suspect)
{
    struct configuration configuration;
    ck_assert_msg(reader_parse(warnings[_i].text, &configuration), "%s", reader_messages);
    if (*warnings[_i].message)
        ASSERT_SAID(warnings[_i].message);
    else
        ck_assert_str_eq(reader_messages, "");
}
END_TEST

static void write_bytes(FILE *text, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        fputc('\n', text);
}

static void write_line(FILE *text, unsigned length)
{
    fprintf(text, RULE "path = %0*d\r\n", (int)length - 7, 0);
}

static void write_name(FILE *text, unsigned length)
{
    fprintf(text, "[app %0*d]\nexe = a\n[app %0*d]\nexe = b", (int)length, 1, (int)length, 2);
}

static void write_rules(FILE *text, unsigned count)
{
    for (unsigned i = 1; i <= count; i++)
        fprintf(text, "[rule r%u]\nnth = %u\naction = forward\n", i, i);
}

static const struct {
    void (*write)(FILE *text, unsigned amount);
    unsigned most;
    const char *refusal;
} limits[] = {
    {write_bytes, 1048576, "limit of 1 MiB"},
    {write_line, 4096, "p:3: the line is longer than the limit of 4096"},
    {write_name, 255, "limit of 255"},
    {write_rules, 4096, "more rules than the limit of 4096"},
};

START_TEST(each_limit_is_exact)
{
    for (unsigned excess = 0; excess < 2; excess++) {
        char *text;
        size_t size;
        FILE *const stream = open_memstream(&text, &size);
        limits[_i].write(stream, limits[_i].most + excess);
        fclose(stream);
        struct configuration configuration;
        ck_assert_int_eq(reader_parse(text, &configuration), !excess);
        free(text);
    }
    ASSERT_SAID(limits[_i].refusal);
}
END_TEST

START_TEST(a_long_value_is_kept_whole_and_does_not_hide_a_cause)
{
    char text[4096];
    snprintf(text, sizeof text, RULE "path = %04000d", 7);
    ck_assert_uint_eq(strlen(reader_plan(text).rules[0]->paths.first), 4000);
    struct configuration configuration;
    snprintf(text, sizeof text, RULE "nth = x%04000d", 7);
    ck_assert(!reader_parse(text, &configuration));
    ASSERT_SAID("p:3: \"...\" names no calls");
}
END_TEST

SUITE("diagnostics")
{
    ADD_TABLE(one_fault_gets_one_error_with_its_cause, errors);
    ADD_TABLE(warns_of_what_is_legal_but_suspect, warnings);
    ADD_TABLE(each_limit_is_exact, limits);
    tcase_add_test(cases, a_long_value_is_kept_whole_and_does_not_hide_a_cause);
}
