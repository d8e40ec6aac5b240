/*
 * The flags that choose or override the policy. Each sets the variable that the library reads, so
 * the command and the library load the same thing.
 */
#pragma once

#include <getopt.h>

#include "cli/commands/command.h"

enum policy_flag {
    FLAG_CONF = 256, /* Beyond getopt's letters. */
    FLAG_PRESET,
    FLAG_DIALECT,
    FLAG_REACH,
    FLAG_LOG,
    FLAG_LOG_CALLS,
    FLAG_LOG_MODE,
    FLAG_BACKTRACE,
    FLAG_DRY_RUN,
    FLAG_END,
};

/* `value` is NULL for a flag that takes none. Returns 0, or EXIT_USAGE after a complaint. */
int policy_flag_set(const struct command *command, enum policy_flag flag, const char *value);

/* If a flag set the variable whose name starts `message`, moves past it and names the flag. */
const char *policy_flag_behind(const char **message);

/* Loads the policy in force and the program's plan. Prints the errors, and no warnings. */
bool policy_load_for(const struct program *program, struct configuration *configuration,
                     struct plan *plan);
