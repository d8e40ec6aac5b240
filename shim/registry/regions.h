/*
 * A set of regions that do not overlap, with like neighbours merged. One writer at a time. When
 * memory runs out it forgets, which is always allowed.
 */
#pragma once

#include "shim/registry/region.h"
#include "shim/registry/tree.h"

struct regions {
    struct tree by_end;
    struct spares records;
    size_t advised_by_us; /* As registry_advised_by_us. */
    uint32_t traits_seen;
    uint32_t advice_seen;
};

/* Replaces whatever was there. */
void regions_set(struct regions *regions, struct region region);
void regions_forget(struct regions *regions, uintptr_t start, uintptr_t end);
void regions_change(struct regions *regions, uintptr_t start, uintptr_t end,
                    const struct region_change *change);
void regions_clear(struct regions *regions);

/* Copies the first region that ends above `address`, if any. See tree_read for the snapshot. */
bool regions_read(const struct regions *regions, uintptr_t address, struct snapshot snapshot,
                  struct region *copy);
