#pragma once

#include "shim/kernel/call.h"

/* Makes a prctl or seccomp call, and learns what it means for us. Returns what the kernel would. */
long control_call(const struct call *call);
