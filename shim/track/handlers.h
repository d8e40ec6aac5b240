/* The parts of track_call. */
#pragma once

#include "shim/track/track.h"
#include "shim/workspace/workspace.h"

long track_mmap(const struct call *call);
long track_munmap(const struct call *call);
long track_mremap(const struct call *call);
long track_shmat(const struct call *call);
long track_shmdt(const struct call *call);

size_t heap_size(void);

/* MAPPING_LOCKED under mlockall(MCL_FUTURE), else 0. */
uint32_t traits_of_future_mappings(void);

/* Puts a new mapping in the registry, logs it, and runs the map rules. The rule may be NULL. */
void track_new_region(const struct call *call, const struct region *region,
                      const struct rule *stripped_by);

/* Makes a call that unmaps `range`. */
long track_unmapping_call(const struct call *call, struct range range);

/* These do nothing unless log_calls = all. */
void track_log_map(const struct call *call, const struct region *region);
void track_log_unmap(const struct call *call, struct range range);

/* The pages of a call's first two arguments. Empty if the kernel is sure to refuse them. */
static inline struct range pages_of_call(const struct call *call)
{
    const uintptr_t start = (uintptr_t)call->arguments[0];
    const uintptr_t end = start + page_round_up((uintptr_t)call->arguments[1]);
    return start & (shim.page_size - 1) || end < start ? (struct range){0}
                                                       : (struct range){start, end};
}

static inline bool logs_mappings(void)
{
    return shim.logs && shim.plan.settings.log_calls == LOG_ALL;
}
