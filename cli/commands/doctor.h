#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "cli/launch/target.h"

/* One labelled line of a section, wrapped to the terminal. */
void doctor_row(const char *label, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* `library` is NULL if it was not found. False after a complaint. */
bool doctor_examine_process(pid_t pid, const char *library);
bool doctor_examine_unit(const char *name, const char *library);

/* A row on the filter that a program started from here would inherit, if there is one. */
void doctor_mention_own_filter(void);

/* The verdict on a Go or static program, for which reach = all is chosen. */
void doctor_print_sites(const struct target *target, const struct settings *settings);
