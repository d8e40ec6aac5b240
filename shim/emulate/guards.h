/* Guard pages, as PROT_NONE and a mark that remembers the protection to give back. */
#pragma once

#include "shim/kernel/touch.h"
#include "shim/workspace/workspace.h"

/* By the kernel or by us. A page that can be read has lost its guard behind our back. */
static inline bool is_guarded(const struct piece *piece)
{
    return (piece->region.advice & ADVICE_BIT(ADVICE_GUARD_INSTALL)) &&
           !touch_for_reading(piece->region.start);
}

int guards_install(struct workspace *workspace, const struct piece *piece);
void guards_remove(struct range range);

/* The host's mprotect has opened the guards in a range; this closes them again. */
void guards_reprotect(struct range range, int protection);

/* The same after an mprotect that failed, and so may have changed only a first part. */
void guards_reprotect_partly(struct range range, int protection);

/* mremap takes one mapping, and a guard splits it in three. So guards are opened for the move. */
void guards_open(struct range range);
void guards_close(struct range range);
