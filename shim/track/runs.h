/* Runs of adjacent arenas of one size, such as CPython's, each too small for a huge page. */
#pragma once

#include "shim/workspace.h"

bool can_form_run(const struct region *arena);

/* The run that holds a new arena. `alike` gets its part that has the same advice as the arena. */
struct range run_around(const struct region *arena, struct region *alike);

/*
 * An arena is used before its neighbour exists, so it starts on small pages, and advice then does
 * nothing for that huge page's worth of memory. Such a block is worth collapsing once the new arena
 * has completed it, if its older part is well used.
 */
bool run_block_is_ripe(struct workspace *workspace, struct range run, const struct region *arena,
                       struct range block);
