#pragma once

#include "shim/kernel/call.h"

/*
 * A short cut for advice that no rule is about, and that only has to be passed on and logged. If
 * the registry knows all of the range, the record is that of an earlier call with new numbers.
 * `result` is a local of the caller. Returns false, having done nothing, if the call must go the
 * long way.
 */
bool advise_by_habit(const struct call *call, long *result);
