#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/commands/command.h"
#include "cli/commands/diagnostics.h"
#include "cli/commands/explain.h"
#include "cli/view/output.h"
#include "cli/view/policy_text.h"

struct check_options {
    bool print;
    bool strict;
};

static const char *plural(unsigned count)
{
    return count == 1 ? "" : "s";
}

static void print_summary(const struct configuration *configuration, const char *name,
                          unsigned warnings)
{
    unsigned apps = 0, rules = 0;
    for (const struct app *app = configuration->policy.apps; app; app = app->next)
        apps++;
    for (const struct rule *rule = configuration->policy.rules; rule; rule = rule->next)
        rules++;
    char note[32] = "";
    if (warnings)
        snprintf(note, sizeof note, ", %u warning%s", warnings, plural(warnings));

    if (configuration->from_solaris)
        say("%s: ok (Solaris format%s)", name ? name : "MADV and madv.conf", note);
    else if (name)
        say("%s: ok (%u app%s, %u rule%s%s)", name, apps, plural(apps), rules, plural(rules), note);
    else
        say("No policy file is in force%s.",
            configuration->overrides.given ? "; the MADVISE_SHIM_ variables are ok" : "");
}

/* No warning, since it is often what was meant, and --strict would fail on it. */
static void note_ignored_advice(const struct policy *policy)
{
    for (const struct rule *rule = policy->rules; rule; rule = rule->next) {
        enum advice advice = 0;
        while (advice < ADVICE_UNKNOWN &&
               !((rule->advice & ADVICE_BIT(advice)) && advice_may_be_missing(advice)))
            advice++;
        if (rule->action.kind == ACTION_IGNORE && advice < ADVICE_UNKNOWN)
            say("%s:%u: note: where the kernel or the dialect lacks %s, rule \"%s\" leaves it "
                "refused. " MEND_FOR_IGNORE,
                rule->source, rule->line, advice_table[advice].name, rule->name);
    }
}

/* A NULL path stands for the policy in force. */
static bool check(const char *path, struct check_options options)
{
    struct diagnostics diagnostics;
    struct configuration configuration;
    diagnostics_start(&diagnostics, true);
    const bool valid =
        path ? conf_load_file(&diagnostics.conf, strcmp(path, "-") == 0 ? "/dev/stdin" : path,
                              &configuration)
             : conf_load(&diagnostics.conf, (const char *const *)environ, NULL, &configuration);
    diagnostics_print(&diagnostics);
    if (!valid || (options.strict && diagnostics.warnings))
        return false;

    if (!options.print) {
        print_summary(&configuration, path ? path : configuration.policy.source,
                      diagnostics.warnings);
        note_ignored_advice(&configuration.policy);
    } else if (configuration.from_solaris) {
        complain("Solaris settings are per program; see them with explain --on map --exe NAME");
        return false;
    } else {
        print_policy(stdout, &configuration.policy);
    }
    return true;
}

static int check_main(int argc, char **argv)
{
    static const struct option options[] = {
        {"print", no_argument, NULL, 'p'},
        {"strict", no_argument, NULL, 's'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    struct check_options chosen = {0};
    for (int option; (option = next_option(argc, argv, ":h", options, NULL)) != -1;) {
        if (option == 'h') {
            command_print_help(&check_command);
            return EXIT_SUCCESS;
        }
        if (option != 'p' && option != 's')
            return option_error(&check_command, option, argv);
        *(option == 'p' ? &chosen.print : &chosen.strict) = true;
    }
    bool valid = optind < argc || check(NULL, chosen);
    for (; optind < argc; optind++)
        valid &= check(argv[optind], chosen);
    return valid ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command check_command = {
    .name = "check",
    .synopsis = "[--print] [--strict] [FILE...]",
    .summary = "Find the errors in a policy, and the rules that can never match",
    .help =
        "FILE is a policy or a Solaris madv.conf; - is standard input. With no FILE, checks\n"
        "the policy and the variables that a program started here would get.\n\n"
        "Options:\n"
        "  --print   Print the policy as it was understood\n"
        "  --strict  Fail on warnings too\n\n"
        "Messages go to stderr as FILE:LINE: what; the mend. The exit status is 1 on any error.\n\n"
        "Examples:\n"
        "  madvise-shim check app.conf\n"
        "  madvise-shim check --strict policies/*.conf\n"
        "  madvise-shim check /etc/madv.conf\n",
    .main = check_main,
};
