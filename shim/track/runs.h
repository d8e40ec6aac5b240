/* Runs of adjacent arenas of one size, such as CPython's, each too small for a huge page. */
#pragma once

#include "shim/workspace/workspace.h"

bool can_form_run(const struct region *arena);

/* The size of the run that holds a new arena. */
size_t run_size(const struct region *arena);
