/* thp = off and ksm = on belong to the process and outlast exec, so they need no library. */
#pragma once

#include "policy/policy.h"

/*
 * Sets them as the settings say. Each program that is executed chooses its app again, and may undo
 * only what we set and not the operator, so MADVISE_SHIM_SWITCHED is left to say which are ours.
 */
void switches_set(const struct settings *settings);
