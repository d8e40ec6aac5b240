/* What the subcommands have in common. */
#pragma once

#include <stdio.h>

#include "conf/conf.h"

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

void command_print_help(const struct command *command);

/* Prints "madvise-shim: MESSAGE" to stderr, with control characters escaped. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Complains, points at the command's help and returns EXIT_USAGE. */
int usage_error(const struct command *command, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The usage error for a '?' or ':' from getopt_long, whose option string must start with ":". */
int option_error(const struct command *command, int option, char *const *argv);

/* Writes users' text with control characters and invalid UTF-8 escaped. */
void print_printable(FILE *stream, const char *string);

/* Returns `pointer`, or ends the command if an allocation gave NULL. */
void *must_have(void *pointer) __attribute__((returns_nonnull));

/* A reader of policies that prints its errors and warnings to stderr. Its memory lasts until exit.
 */
struct conf conf_for_command(void);
