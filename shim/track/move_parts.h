#pragma once

#include "shim/kernel/call.h"
#include "shim/registry/region.h"

/*
 * Carries out an mremap of `source`, which the kernel has refused because our advice has left it as
 * several mappings. Evening the advice out would not do: private mappings that have been written to
 * while they were apart are never joined again. Returns what the kernel would for one mapping.
 */
long move_in_parts(const struct call *call, const struct region *source);
