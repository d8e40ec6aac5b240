/*
 * An arena is used before the next one is mapped below it. Its first touch would find no whole huge
 * page's worth of mapping, get small pages, and so spoil that block. So the rest of the block is
 * mapped ahead of time, and given to the next mmap that asks for the same again.
 *
 * To the host this is as if another thread had mapped it. Even so it is given up before any other
 * call on mappings, so it is never in the way.
 */
#pragma once

#include "shim/hooks/call.h"
#include "shim/registry/region.h"

/* For the mmap that has just made `arena`. Returns the headroom's start, or else the arena's. */
uintptr_t headroom_make(const struct call *call, const struct region *arena);

/* Returns an address that answers this mmap, or 0 with the headroom given up. */
uintptr_t headroom_take(const struct call *call);

void headroom_give_up(void);
