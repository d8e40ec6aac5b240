/* Names a process's allocator and runtime, from the libraries that it maps and from its program. */
#pragma once

#include "cli/probe/layout.h"
#include "cli/state/state.h"

/* Sets `allocator`, `runtime` and `is_static`. True if it has 64-bit glibc, used or not. */
bool allocator_identify(const struct process *process, const struct layout *layout,
                        struct process_state *state);
