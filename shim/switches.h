/* The `thp` and `ksm` settings, which the kernel keeps for a whole process, and across exec. */
#pragma once

/* Sets ours, and undoes those that we set for the program that ran this one. */
void switches_apply(const char *const *environment);

/* Tells the programs that this one runs which switches are ours. For the constructor only. */
void switches_bequeath(void);
