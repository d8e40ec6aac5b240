#pragma once

#include "cli/findings/symptoms.h"

/* What the process's runtime or allocator itself offers for a symptom, as a sentence; or NULL. */
const char *own_setting_for(enum symptom symptom, const struct process_state *state);
