#include <stdlib.h>

#include "cli/commands/policy_flags.h"
#include "cli/launch/launch.h"

static int run(char **argv)
{
    struct launch launch = {.argv = argv, .load_policy = policy_load_for};
    const int status = launch_prepare(&launch);
    if (status)
        return status;
    policy_warn_of_no_log(&launch.plan);
    return launch_execute(&launch);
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
            "  --reach WHAT      libc; symbols, to change no code; or all, which also reaches\n"
            "                    Go and static programs, even after an exec. The default is\n"
            "                    all if CMD itself is such a program, and else libc\n"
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
