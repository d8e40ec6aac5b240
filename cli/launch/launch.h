/*
 * Starts a program under the policy that the MADVISE_SHIM_* variables choose. Both steps act on
 * the calling process, so a command that stays as the parent calls them in its child.
 */
#pragma once

#include "cli/launch/target.h"
#include "conf/conf.h"

/* As for env and timeout, so that they are told from the program's own. */
enum { EXIT_OWN_FAILURE = 125, EXIT_NOT_EXECUTABLE = 126, EXIT_NOT_FOUND = 127 };

struct launch {
    /* The caller fills in these; all but the first may be zero. */
    char *const *argv;
    bool is_quiet;    /* Print errors, but no warnings. */
    bool is_observed; /* The library has work even if the policy has no rule and no log. */
    /* In place of the plain reader, which names a variable where the user gave a flag. */
    bool (*load_policy)(const struct program *program, struct configuration *configuration,
                        struct plan *plan);

    struct target target;
    struct configuration configuration;
    struct plan plan;
    const char *library;
};

/*
 * Finds the program, checks the policy and the log, warns, and puts the library into the
 * environment. Returns 0, or an exit status after a complaint.
 */
int launch_prepare(struct launch *launch);

/*
 * Sets the thp and ksm switches and becomes the program, reaching into it if it is Go or static.
 * Returns only if that fails, with an exit status, after a complaint.
 */
int launch_execute(const struct launch *launch);

/* Fills in the configuration and the plan for the target. */
bool launch_load_policy(struct launch *launch, struct conf *conf);

/* Both steps. */
int launch_program(struct launch *launch);
