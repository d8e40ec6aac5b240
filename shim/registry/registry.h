/*
 * The mappings that the hooks saw being made. It is only a cache: it may lack anything, and the
 * loader or a raw system call may outdate it. Safe from any thread, signal handler or forked child.
 */
#pragma once

#include <stddef.h>

#include "shim/registry/region.h"

void registry_set(const struct region *region);
void registry_forget(uintptr_t start, uintptr_t end);
void registry_change(uintptr_t start, uintptr_t end, struct region_change change);

/* Copies the first known region that ends above `address`. It may start above it too. */
bool registry_next(uintptr_t address, struct region *region);

/* A number that changes with every edit. While it is odd, no earlier answer can be relied on. */
uint64_t registry_stamp(void);

/* Copies the region that holds `address`. */
static inline bool registry_find(uintptr_t address, struct region *region)
{
    return registry_next(address, region) && region->start <= address;
}

/* How many regions carry advice that we added, and may be kept from a neighbour by it. */
size_t registry_advised_by_us(void);

/* Whether any region has ever had one of these traits or advice values. It saves a walk. */
bool registry_has_seen(uint32_t traits, uint32_t advice);

/* For the only thread of a new child. */
void registry_after_fork(void);
