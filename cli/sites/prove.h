/* Judges one `syscall` instruction, for the readers of Go and of native code. */
#pragma once

#include "cli/sites/flow.h"
#include "cli/sites/sites.h"

enum site_origin {
    SITE_NATIVE,
    SITE_GO,
    SITE_GO_ANY_CALL, /* In a function through which the syscall package makes all its calls. */
};

/* Plans its detours or counts it as missed, if it matters. True if it is madvise, and planned. */
bool site_prove(struct sites *sites, const struct flow *flow, uint32_t offset,
                enum site_origin origin);
