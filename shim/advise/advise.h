#pragma once

#include "shim/hooks/call.h"

/* One call of madvise or posix_madvise: describe, decide, act, record. Returns 0 or an errno. */
int advise_call(const struct call *call);
