/*
 * Following exec. Nothing traces the host meanwhile: when it executes a Go or static program, the
 * command is executed in its place, and has the program patched as it becomes it.
 */
#pragma once

#include "shim/entry/host.h"

/* Finds the command, if reach = all was given outright. Returns whether exec is to be followed. */
bool exec_start_following(const struct host *host);

struct detoured_exec {
    const char *path;
    char **arguments;
    char **environment;
};

/*
 * Whether this exec should go by way of the command, and how. If that fails, make the exec as it
 * was given. Safe in the child of a vfork.
 */
bool exec_plan_detour(const char *path, char *const *arguments, char *const *environment,
                      struct detoured_exec *detour);
