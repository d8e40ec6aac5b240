/* Runs of adjacent arenas of one size, such as CPython's, each too small for a huge page. */
#pragma once

#include "shim/workspace/workspace.h"

bool can_form_run(const struct region *arena);

/* The run that holds a new arena. `alike` gets its part that has the same advice as the arena. */
struct range run_around(const struct region *arena, struct region *alike);
