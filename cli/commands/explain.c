#include "cli/commands/explain.h"

#include <stdlib.h>

#include "cli/commands/policy_flags.h"

/* The calls that glibc makes for itself keep Linux's meaning. */
static struct dialect governing_dialect(const struct plan *plan, const struct subject *subject)
{
    if (glob_matches("libc.so*", subject->caller))
        return (struct dialect){DIALECT_LINUX, 0};
    return dialect_of_function(plan->settings.dialect, subject->event);
}

static bool dialect_names(struct dialect dialect, enum advice advice)
{
    if (dialect.family == DIALECT_LINUX)
        return advice == ADVICE_UNKNOWN || advice_table[advice].number != NOT_IN_LINUX;
    for (int number = 0; number <= ADVICE_UNKNOWN; number++)
        if (dialect_advice(dialect, number) == advice)
            return true;
    return false;
}

static int explain_main(int argc, char **argv)
{
    struct question question;
    struct configuration configuration;
    struct plan plan;
    const int status = question_read(argc, argv, &question);
    if (question.wants_help)
        command_print_help(&explain_command);
    if (status || question.wants_help)
        return status;
    if (!policy_load_for(&question.program, &configuration, &plan))
        return EXIT_FAILURE;
    const struct dialect dialect = governing_dialect(&plan, &question.subject);
    if (!question_resolve_advice(&question, dialect))
        return EXIT_USAGE;
    if (!dialect_names(dialect, question.subject.advice)) {
        complain("no number means %s under the %s dialect, so no program can give it",
                 question.advice, plan.settings.dialect_name);
        return EXIT_FAILURE;
    }

    question_answer(&question, &configuration.policy, &plan, dialect);
    return EXIT_SUCCESS;
}

const struct command explain_command = {
    .name = "explain",
    .synopsis = "[OPTION...] --exe NAME --advice A",
    .summary = "Show which app and rule decide a call, and why the earlier ones do not",
    .help = "The policy:\n"
            "  --conf FILE, --preset A,B, --dialect D    As for run\n\n"
            "The program:\n"
            "  --exe NAME      Its name or path\n"
            "  --arg WORD      One of its arguments; may be repeated\n\n"
            "The call:\n"
            "  --advice A      A name, or the number that the program passes\n"
            "  --on EVENT      madvise (the default), posix_madvise, or map for a new mapping\n"
            "  --size N        Its length, such as 2M; the default is one page\n"
            "  --mapping M,N   Kinds of memory; the default is anon,private, or file with --path\n"
            "  --path P        The mapped file\n"
            "  --caller NAME   The calling object, such as libc.so.6; the default is the program\n"
            "  --stack A,B     Objects and exported functions on the stack\n\n"
            "Examples:\n"
            "  madvise-shim explain --conf app.conf --exe redis-server --advice free\n"
            "  madvise-shim explain --preset hugepages --exe java --on map --size 1G\n"
            "  madvise-shim explain --exe python3 --advice dontneed --caller libc.so.6\n",
    .main = explain_main,
};
