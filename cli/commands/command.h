/* What the subcommands have in common. */
#pragma once

#include <getopt.h>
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

/*
 * getopt_long, except that an option does not take "--" or the next option for its value: that
 * gives ':'. `letters` must start with ":" or "+:".
 */
int next_option(int argc, char **argv, const char *letters, const struct option *options, int *row);

/* The name among `names` that `word` is a likely slip for, or NULL. `name_at` ends with NULL. */
const char *likely_meant(const char *word, const char *(*name_at)(const void *names, size_t index),
                         const void *names);

/* The usage error for a '?' or ':' from next_option. */
int option_error(const struct command *command, int option, char *const *argv);
