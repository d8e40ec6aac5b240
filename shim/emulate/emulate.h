/* Gives advice's observable effect without the kernel's support for it, or fails honestly. */
#pragma once

#include "shim/advise/request.h"

/* `advice` has its Linux meaning. The range is validated as a kernel that has the advice would. */
int emulate(struct request *request, struct range range, enum advice advice);

/* False for advice that only the kernel can act on, and for poison, which a rule must ask for. */
static inline bool emulation_exists(enum advice advice)
{
    return !(advice <= ADVICE_SEQUENTIAL ||
             (advice >= ADVICE_MERGEABLE && advice <= ADVICE_DODUMP) || advice == ADVICE_COLLAPSE ||
             advice_is_poison(advice));
}

/* Whether the advice ends emulated advice somewhere in the range. */
bool emulation_is_undone_by(enum advice advice, struct range range);

/* Faults every page in, and changes none. */
int populate(struct range range, bool for_writing);

/* Wipes and unmaps what the marks say, in a new child. */
void emulate_after_fork(void);
