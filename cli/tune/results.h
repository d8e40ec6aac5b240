/* The results on stdout. `saved_as` is where the winner's policy went, or NULL. */
#pragma once

#include "cli/tune/tuning.h"

/* `policy` is NULL if there is no winner. */
void tuning_print(const struct tuning *tuning, const char *policy, const char *saved_as);
void tuning_print_json(const struct tuning *tuning, const char *policy, const char *saved_as);
