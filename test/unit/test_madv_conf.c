#include "conf/solaris.h"
#include "test/unit/reader.h"

enum {
    HEAP = MAPPING_ANON | MAPPING_PRIVATE | MAPPING_HEAP,
    STACK = MAPPING_ANON | MAPPING_PRIVATE | MAPPING_STACK,
    ANON = MAPPING_ANON | MAPPING_PRIVATE,
    ANON_SHARED = MAPPING_ANON | MAPPING_SHARED,
    FILE_PRIVATE = MAPPING_FILE | MAPPING_PRIVATE,
    FILE_SHARED = MAPPING_FILE | MAPPING_SHARED,
    SHM = MAPPING_SHM | MAPPING_SHARED,
};

static struct file_bytes bytes_of(const char *text)
{
    return (struct file_bytes){text, strlen(text)};
}

/* What /usr/bin/oracle -sid ora1 gets on a new mapping. */
static const struct {
    const char *text;
    uint32_t traits;
    const char *advice;
} choices[] = {
    {"oracle:madv=random", HEAP, "random"},
    {"oracle:madv=random", SHM, "random"},
    {"oracle:madv=random", FILE_SHARED, "random"},
    {"oracle:madv=random", STACK, "none"},
    {"oracle:heap=access_lwp,madv=random", HEAP, "access_lwp"},
    {"oracle:map=random", HEAP, "none"},
    {"oracle:map=random", SHM, "none"},
    {"oracle:madv=normal,map=random", ANON, "random"},
    {"oracle:map=random,mapshared=sequential", FILE_SHARED, "sequential"},
    {"oracle:map=random,mapshared=sequential", FILE_PRIVATE, "random"},
    {"oracle:mapanon=normal,mapprivate=random", ANON, "normal"},
    {"oracle:mapanon=normal,mapprivate=random", FILE_PRIVATE, "random"},
    {"oracle:mapanon=normal,mapshared=random", ANON_SHARED, "normal"},
    {"oracle:shm=access_many,madv=random", SHM, "access_many"},
    {"oracle:ism=access_default,shm=random", SHM | MAPPING_HUGETLB, "access_default"},
    {"oracle:ism=access_default,shm=random", SHM, "random"},
    {"/usr/*/ora*:madv=random", ANON, "random"},
    {"/bin/oracle:madv=random", ANON, "none"},
    {"ora* ora?:madv=random", ANON, "random"},
    {"ora* ora2:madv=random\n*:madv=normal", ANON, "normal"},
    {"* [o:]ra1:madv=random", ANON, "random"},
    {"oracle:\n*:madv=random", ANON, "none"},
    {"# note\r\n oracle : MADV = Random # note", ANON, "random"},
};

START_TEST(the_strongest_region_of_the_first_line_wins)
{
    const struct program program = {
        "/usr/bin/oracle", {0}, (const char *const[]){"-sid", "ora1", NULL}};
    struct configuration configuration = {0};
    struct plan plan;
    bool cancels;
    ck_assert(solaris_parse_file(reader_reset(), "p", bytes_of(choices[_i].text), &program,
                                 &configuration.policy, &cancels));
    ck_assert(conf_plan(&reader, &configuration, NULL, &plan));

    const char *advice = "none";
    struct subject mapping = {EVENT_MAP, ADVICE_UNKNOWN, .traits = choices[_i].traits};
    for (uint32_t index = 0; index < plan.rule_count; index++) {
        if (plan_try_rule(&plan, index, &mapping) == KEY_NONE) {
            ck_assert_str_eq(advice, "none");
            advice = advice_table[plan.rules[index]->action.advice[0]].name;
        }
    }
    ck_assert_str_eq(advice, choices[_i].advice);
}
END_TEST

static const struct {
    const char *text, *message;
} faults[] = {
    {"ls:\nmadv=random", "p:2: \"madv=random\" names no program"},
    {":madv=random", "names no program"},
    {"ls:random", "names no region"},
    {"ls:hep=random", "did you mean \"heap\"?"},
    {"ls:madv=dontneed", "unknown advice \"dontneed\""},
    {"ls:map=random,map=normal", "repeated"},
};

START_TEST(names_a_fault_on_any_line)
{
    struct policy policy = {0};
    bool cancels;
    ck_assert(!solaris_parse_file(reader_reset(), "p", bytes_of(faults[_i].text), NULL, &policy,
                                  &cancels));
    ASSERT_SAID(faults[_i].message);
}
END_TEST

static const struct {
    const char *name, *text;
    bool is_solaris;
} formats[] = {
    {"a", "# note\nls:\n", true},
    {"a", "[a-c]*:madv=random", true},
    {"/etc/madv.conf", "", true},
    {"/etc/madv.conf", "[global]", false},
    {"a", "[rule a:b]\npath: x=y", false},
    {"a", "log: x=y\n[global]", false},
    {"a", "log = x", false},
    {"a", "", false},
};

START_TEST(tells_the_formats_apart)
{
    ck_assert_int_eq(
        solaris_recognises(reader_reset(), formats[_i].name, bytes_of(formats[_i].text)),
        formats[_i].is_solaris);
}
END_TEST

SUITE("madv.conf")
{
    ADD_TABLE(the_strongest_region_of_the_first_line_wins, choices);
    ADD_TABLE(names_a_fault_on_any_line, faults);
    ADD_TABLE(tells_the_formats_apart, formats);
}
