/*
 * Lasting advice is a flag on a mapping, and the kernel joins only neighbours whose flags agree. So
 * advice that the program did not ask for can take mappings out of its vm.max_map_count.
 */
#pragma once

#include "policy/dialect.h"
#include "shim/registry/region.h"

/* Notes in the registry that advice has begun or ended. */
void note_advice(struct range range, enum advice advice, enum advice_view view);

/* False, with a notice, once our advice could account for a sixteenth of the limit. */
bool splits_are_affordable(void);

/* Whether `given` (ADVICE_UNKNOWN: nothing) in place of `asked` could be a split too many. */
bool substitute_splits_too_much(struct range range, enum advice asked, enum advice given);

/*
 * Whether the advice would have changed nothing but for ours, on huge-TLB memory. The kernel
 * refuses to split such a page, but accepts advice that leaves it as it is.
 */
bool split_is_refused_for_us(struct range range, enum advice advice);

/* For advice of the program's that ends ours on `range`: ends it next door too, if need be. */
void splits_avoid_at(struct range range, enum advice ending);
