#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "policy/advice.h"
#include "policy/mapping.h"

/* Traits that only the library cares about, beside those of enum mapping_trait. */
enum {
    REGION_ADVISED_BY_US = 1 << 16,
    REGION_NORESERVE = 1 << 17,
};

struct region {
    uintptr_t start;
    uintptr_t end;
    uint64_t span; /* The size of the mapping that it was made as, or committed inside. */
    uint32_t traits;
    uint32_t advice; /* In force, as an advice_set. */
    uint32_t file;   /* Tells one mmap of a file from another; the key to its path. Else 0. */
};

_Static_assert(ADVICE_UNKNOWN < 32, "a region's advice must fit 32 bits");

/* Bits to clear, then bits to set. */
struct region_change {
    uint32_t clear_traits;
    uint32_t set_traits;
    uint32_t clear_advice;
    uint32_t set_advice;
};

/* Returns whether that made a difference. */
static inline bool region_apply(struct region *region, const struct region_change *change)
{
    const uint32_t traits = region->traits, advice = region->advice;
    region->traits = (traits & ~change->clear_traits) | change->set_traits;
    region->advice = (advice & ~change->clear_advice) | change->set_advice;
    return region->traits != traits || region->advice != advice;
}
