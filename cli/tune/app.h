/* Which programs a policy should name. The command may be a mere wrapper round those that work. */
#pragma once

#include "cli/tune/tuning.h"

/* The start of an [app] section for the programs that mattered in the warm-up. On the heap. */
char *app_section(const struct tuning *tuning);

/* Whether the command's own file is the only one that mattered. */
bool app_is_the_command(const struct tuning *tuning);
