/* What the subcommands have in common. */
#pragma once

#include <stdio.h>

#include "cli/view/conf_messages.h"
#include "cli/view/output.h"

enum { EXIT_USAGE = 2 };

struct command {
    const char *name;
    const char *synopsis; /* What follows the name. */
    const char *summary;
    const char *help;                   /* Options and examples, for `NAME --help`. */
    int (*main)(int argc, char **argv); /* argv[0] is the name. */
};

extern const struct command run_command;
extern const struct command check_command;
extern const struct command explain_command;
extern const struct command replay_command;
extern const struct command report_command;
extern const struct command presets_command;
extern const struct command doctor_command;
extern const struct command inspect_command;
extern const struct command advise_command;
extern const struct command record_command;
extern const struct command tune_command;

void command_print_help(const struct command *command);

/* Complains, points at the command's help and returns EXIT_USAGE. */
int usage_error(const struct command *command, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The usage error for a '?' or ':' from getopt_long, whose option string must start with ":". */
int option_error(const struct command *command, int option, char *const *argv);
