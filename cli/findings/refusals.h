#pragma once

#include "cli/log/record.h"

/* Whether the kernel, or a sandbox in its place, turned down a call that looks right. */
bool call_was_refused(const struct record *call);
