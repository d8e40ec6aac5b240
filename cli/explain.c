#include <stdlib.h>
#include <unistd.h>

#include "base/errors.h"
#include "cli/explain_call.h"
#include "cli/output.h"
#include "cli/policy_flags.h"
#include "cli/policy_text.h"
#include "conf/keys.h"

enum verdict { VERDICT_NO, VERDICT_SOMETIMES, VERDICT_YES };

static void print_subject(const struct question *question, const struct plan *plan)
{
    const struct subject *const subject = &question->subject;
    if (subject->event == EVENT_MAP) {
        fputs("Mapping: ", stdout);
    } else {
        printf("Call: %s ", event_names[subject->event - 1]);
        fputs(advice_table[subject->advice].name, stdout);
        fputs(" on ", stdout);
    }
    print_size(stdout, subject->size);
    fputs(" of ", stdout);
    print_kinds(stdout, subject->traits, 0);
    say(" memory%s%s, by %s", subject->path ? " from " : "", subject->path ? subject->path : "",
        subject->caller);
    say("Policy: %s, dialect %s", plan->source ? plan->source : "no file",
        plan->settings.dialect_name);
}

static void explain_apps(const struct policy *policy, const struct plan *plan,
                         const struct program *program)
{
    for (const struct app *app = policy->apps; app != plan->app; app = app->next) {
        const bool by_args = app_matches_exe(app, program);
        fputs("  app ", stdout);
        print_printable(stdout, app->name);
        printf(" (line %u): no, it needs %s = ", app->line, by_args ? "args" : "exe");
        print_globs(stdout, by_args ? (struct words){app->args, 1} : app->exe);
        puts(by_args && !program->arguments[0] ? " (give --arg)" : "");
    }
    if (plan->app)
        say("  app %s (line %u): matches", plan->app->name, plan->app->line);
}

static void print_rule_heading(const struct rule *rule, const struct plan *plan)
{
    fputs("  rule ", stdout);
    print_printable(stdout, rule->name);
    if (rule->source == plan->source)
        printf(" (line %u): ", rule->line);
    else
        printf(" (%s%s): ", rule->line ? "preset " : "", rule->source);
}

static void print_effect(const struct rule *rule)
{
    print_action(stdout, &rule->action);
    if (rule->fallback.kind != ACTION_FORWARD) {
        fputs(", with ", stdout);
        print_rule_key(stdout, rule, RULE_KEY_FALLBACK);
    }
}

static enum verdict explain_rule(const struct plan *plan, uint32_t index, struct question *question)
{
    const struct rule *const rule = plan->rules[index];
    const enum match_key failed = plan_try_rule(plan, index, &question->subject);
    print_rule_heading(rule, plan);
    if (failed < KEY_NTH) {
        fputs("no, it needs ", stdout);
        print_rule_key(stdout, rule, failed);
        puts(failed == KEY_STACK && !question->frames.count ? " (give --stack)" : "");
        return VERDICT_NO;
    }
    /* What the engine says of these keys holds for a process's first call only. */
    const uint32_t counting = rule->given & KEYS_THAT_COUNT;
    fputs(counting ? "matches only some calls, as counted at run time (" : "matches", stdout);
    for (uint32_t rest = counting; rest; rest &= rest - 1) {
        print_rule_key(stdout, rule, (unsigned)__builtin_ctz(rest));
        fputs(rest & (rest - 1) ? ", " : ")", stdout);
    }
    putchar('\n');
    return counting ? VERDICT_SOMETIMES : VERDICT_YES;
}

/* Walks the file's rules and the plan's together, to show those that are for other apps too. */
static void explain_rules(const struct policy *policy, const struct plan *plan,
                          struct question *question, enum verdict *verdicts)
{
    const struct rule *written = policy->rules;
    for (uint32_t index = 0; written || index < plan->rule_count;) {
        if (written && !rule_is_for_app(written, plan->app)) {
            print_rule_heading(written, plan);
            fputs("no, it needs ", stdout);
            print_rule_key(stdout, written, KEY_APP);
            putchar('\n');
        } else {
            verdicts[index] = explain_rule(plan, index, question);
            if (verdicts[index++] == VERDICT_YES && question->subject.event != EVENT_MAP)
                return;
        }
        written = written ? written->next : NULL;
    }
}

static void print_decision(const struct plan *plan, const enum verdict *verdicts, bool is_map)
{
    const char *label = "Decision";
    bool settled = false;
    for (uint32_t index = 0; index < plan->rule_count; index++) {
        if (verdicts[index] == VERDICT_NO)
            continue;
        printf("%s: %s", label, verdicts[index] == VERDICT_SOMETIMES ? "sometimes " : "");
        print_effect(plan->rules[index]);
        say(", by rule %s", plan->rules[index]->name);
        label = is_map ? "Then" : "Otherwise";
        settled |= is_map || verdicts[index] == VERDICT_YES;
    }
    if (!settled)
        printf("%s: %s, as no rule matches\n", label, is_map ? "nothing is added" : "forward");
}

/* The error with which the dialect turns the call away, or 0. */
static int refusal(struct dialect dialect, const struct subject *subject)
{
    struct range range;
    if (subject->event == EVENT_MAP || dialect_is_native(dialect))
        return 0;
    const int error = dialect_check_arguments(dialect, subject->advice, 0, subject->size,
                                              (size_t)sysconf(_SC_PAGESIZE), &range);
    if (error || dialect_asks_for_tmpfs(dialect, subject->advice))
        return error;
    return dialect_refusal(dialect, subject->advice, subject->traits);
}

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

    print_subject(&question, &plan);
    explain_apps(&configuration.policy, &plan, &question.program);
    const int error = refusal(dialect, &question.subject);
    if (error) {
        say("Decision: fail %s, as the %s dialect refuses this call", error_name(error),
            plan.settings.dialect_name);
    } else {
        enum verdict *const verdicts = must_have(calloc(plan.rule_count + 1, sizeof *verdicts));
        explain_rules(&configuration.policy, &plan, &question, verdicts);
        print_decision(&plan, verdicts, question.subject.event == EVENT_MAP);
        free(verdicts);
    }
    if (plan.settings.dry_run)
        puts("dry_run is set, so this is only logged, and the call goes on unchanged.");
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
