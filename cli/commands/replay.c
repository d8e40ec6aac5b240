#include <stdlib.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/commands/diagnostics.h"
#include "cli/commands/policy_flags.h"
#include "cli/replay/results.h"
#include "cli/view/output.h"

/* Only the flags have a say. The shell's own settings are for the programs that it starts. */
static void forget_settings(void)
{
    for (size_t i = 0; environ && environ[i];) {
        if (!starts_with(environ[i], "MADVISE_SHIM_") || !strchr(environ[i], '=')) {
            i++;
            continue;
        }
        char *const name = string_of("%.*s", (int)strcspn(environ[i], "="), environ[i]);
        unsetenv(name);
        free(name);
        i = 0;
    }
}

static void visit(void *replayer, const struct record *record)
{
    replayer_add(replayer, record);
}

static int replay(char *const *logs, size_t count, bool as_json, bool keeps_going)
{
    /* With presets alone, an empty file keeps the policy of this machine out. */
    setenv("MADVISE_SHIM_CONF", "/dev/null", false);
    struct diagnostics diagnostics;
    struct configuration configuration;
    struct replayer replayer = {0};
    diagnostics_start(&diagnostics, false);
    bool succeeded =
        conf_load(&diagnostics.conf, (const char *const *)environ, NULL, &configuration) &&
        replayer_start(&replayer, &diagnostics.conf, &configuration);
    diagnostics_print(&diagnostics);

    struct reading reading = {.visit = visit, .context = &replayer, .keeps_going = keeps_going};
    succeeded = succeeded && read_logs(&reading, logs, count);
    if (succeeded && as_json)
        results_print_json(&replayer, &reading);
    else if (succeeded)
        results_print_text(&replayer);
    replayer_free(&replayer);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int replay_main(int argc, char **argv)
{
    static const struct option options[] = {
        {"conf", required_argument, NULL, FLAG_CONF},
        {"preset", required_argument, NULL, FLAG_PRESET},
        {"json", no_argument, NULL, 'j'},
        {"keep-going", no_argument, NULL, 'k'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    bool has_policy = false, as_json = false, keeps_going = false;
    forget_settings();
    for (int option; (option = next_option(argc, argv, ":h", options, NULL)) != -1;) {
        if (option == 'h') {
            command_print_help(&replay_command);
            return EXIT_SUCCESS;
        }
        if (option == 'j' || option == 'k')
            *(option == 'j' ? &as_json : &keeps_going) = true;
        else if (option < FLAG_CONF)
            return option_error(&replay_command, option, argv);
        else if (policy_flag_set(&replay_command, (enum policy_flag)option, optarg))
            return EXIT_USAGE;
        has_policy |= option >= FLAG_CONF;
    }
    if (!has_policy)
        return usage_error(&replay_command, "name the policy to try, with --conf or --preset");
    if (optind == argc)
        return usage_error(&replay_command, "name a log, or - for standard input");
    return replay(argv + optind, (size_t)(argc - optind), as_json, keeps_going);
}

const struct command replay_command = {
    .name = "replay",
    .synopsis = "[--conf FILE] [--preset A,B] [--json] LOG...",
    .summary = "Show what a policy would have done to the calls in a log, rule by rule",
    .help = "LOG may be - for standard input. MADVISE_SHIM_ variables have no effect here.\n\n"
            "Options:\n"
            "  --conf FILE   The policy to try\n"
            "  --preset A,B  Presets to try, in place of those that the policy names\n"
            "  --json        Print JSON\n"
            "  --keep-going  Skip lines that are too long, too deep or of a newer version\n\n"
            "Examples:\n"
            "  madvise-shim replay --conf app.conf audit.jsonl\n"
            "  madvise-shim replay --preset keep-malloc /var/log/madvise/*.jsonl\n",
    .main = replay_main,
};
