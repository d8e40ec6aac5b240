#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/commands/policy_flags.h"
#include "cli/launch/paths.h"
#include "cli/launch/preload.h"
#include "cli/launch/target.h"
#include "cli/probe/machine.h"
#include "conf/review.h"

/* As for env and timeout, so that they are told from the program's own. */
enum { EXIT_OWN_FAILURE = 125, EXIT_NOT_EXECUTABLE = 126, EXIT_NOT_FOUND = 127 };

static int cannot_run(const char *name, int error)
{
    complain("cannot run %s: %s", name, target_error_text(error));
    return error == ENOENT ? EXIT_NOT_FOUND : EXIT_NOT_EXECUTABLE;
}

/* The program's children choose their own apps, so the dialect of any app may come into force. */
static void warn_of_dialects(const struct configuration *configuration, const struct plan *plan)
{
    struct conf conf = conf_for_command();
    conf.source = "madvise-shim";
    review_dialect(&conf, plan->settings.dialect, plan->settings.dialect_name);
    if (dialect_keeps_data(plan->settings.dialect) || configuration->overrides.dialect_name)
        return;
    conf.source = plan->source;
    for (const struct app *app = configuration->policy.apps; app; app = app->next) {
        conf.line = app->line;
        review_dialect(&conf, app->settings.dialect, app->settings.dialect_name);
    }
}

static bool preload_for(const struct target *target)
{
    char *const library = preload_find_library();
    /* musl's loader would end the program over the glibc symbols that it cannot find. */
    const bool ready = library && (target->is_musl || preload_add(library));
    free(library);

    /* ASan's shared runtime refuses to start unless it is the first library, or is told this. */
    const char *const asan_options = getenv("ASAN_OPTIONS");
    if (target->links_asan && !(asan_options && strstr(asan_options, "verify_asan_link_order=0")))
        environment_append("ASAN_OPTIONS", "verify_asan_link_order=0");
    return ready;
}

static int execute(const struct target *target, char **argv)
{
    execv(target->program.path, argv);
    /* execvp hands a file with no #! line to the shell, which suits a script but not a binary. */
    if (errno == ENOEXEC && !target->is_elf)
        execvp(argv[0], argv);
    if (errno != ENOENT || !target->interpreter)
        return cannot_run(argv[0], errno);
    complain("cannot run %s: its interpreter %s is not found", argv[0], target->interpreter);
    return EXIT_NOT_FOUND;
}

static int run(char **argv)
{
    struct target target;
    const int error = target_find(argv, &target);
    if (error)
        return cannot_run(argv[0], error);

    struct configuration configuration;
    struct plan plan;
    if (!run_check_conf() || !policy_load_for(&target.program, &configuration, &plan) ||
        !run_anchor_paths() || !preload_for(&target) ||
        !run_check_log(plan.settings.log, base_name(target.program.path)))
        return EXIT_OWN_FAILURE;

    if (target_obstacle(&target))
        complain("warning: %s %s", target.binary, target_obstacle(&target));
    if (!plan.settings.dry_run)
        warn_of_dialects(&configuration, &plan);
    machine_warn_of_idle(&plan);
    policy_warn_of_no_log(&plan);
    return execute(&target, argv);
}

static int run_main(int argc, char **argv)
{
    static const struct option options[] = {
        RUN_OPTIONS,
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    for (int option; (option = next_option(argc, argv, "+:h", options, NULL)) != -1;) {
        if (option == 'h') {
            command_print_help(&run_command);
            return EXIT_SUCCESS;
        }
        if (option < FLAG_CONF ? option_error(&run_command, option, argv)
                               : policy_flag_set(&run_command, (enum policy_flag)option, optarg))
            return EXIT_OWN_FAILURE;
    }
    if (optind < argc)
        return run(argv + optind);
    usage_error(&run_command, "name the program to run, after --");
    return EXIT_OWN_FAILURE;
}

const struct command run_command = {
    .name = "run",
    .synopsis = "[OPTION...] -- CMD [ARG...]",
    .summary = "Check the policy, then run a program under it",
    .help = "Options, which override the policy's settings and reach CMD's children too:\n"
            "  --conf FILE       The policy. The default is $MADVISE_SHIM_CONF, else\n"
            "                    ~/.config/madvise-shim.conf, else /etc/madvise-shim.conf\n"
            "  --preset A,B      Built-in policies; madvise-shim presets lists them\n"
            "  --dialect D       linux, linux-X.Y[.Z], posix, sunos or illumos\n"
            "  --log FILE        Append the audit log to FILE, or to stderr, or none.\n"
            "                    %e is the program, %p its pid and %h the host\n"
            "  --log-calls WHAT  advice (the default), changed or all\n"
            "  --log-mode MODE   direct (the default) or buffered\n"
            "  --backtrace N     Record N frames of stack with each call\n"
            "  --reach WHAT      libc (the default), or symbols to change no code\n"
            "  --dry-run         Log each decision and change nothing\n\n"
            "The exit status is CMD's, or 125 if run itself fails, 126 if CMD cannot be\n"
            "executed and 127 if it is not found.\n\n"
            "Examples:\n"
            "  madvise-shim run --log audit.jsonl --backtrace 16 -- python3 app.py\n"
            "  madvise-shim run --preset hugepages -- java -jar app.jar\n"
            "  madvise-shim run --conf app.conf --dry-run --log stderr -- redis-server\n"
            "  madvise-shim run --dialect linux-3.10 -- ./run-tests\n",
    .main = run_main,
};
