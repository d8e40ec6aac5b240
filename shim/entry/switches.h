/* The `thp` and `ksm` settings, which the kernel keeps for a whole process, and across exec. */
#pragma once

#include <stdbool.h>

/*
 * Each program that is executed chooses its app again. To undo a switch it must know that we set
 * it, and not the operator or the host, and only the environment can carry that.
 */
#define SWITCHED_VARIABLE "MADVISE_SHIM_SWITCHED"

/* Sets ours, and undoes those that we set for the program that ran this one. */
void switches_apply(const char *const *environment);

/* The host has made this prctl. Returns whether a switch that was ours is now its own. */
bool switches_disown(long option);
bool switches_were_disowned(void);

/* The entry for the environment, or NULL if no switch is ours. */
const char *switches_entry(void);
