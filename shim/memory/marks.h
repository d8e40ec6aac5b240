/*
 * Ranges that carry emulated advice. Unlike the registry this is no cache: the kernel knows nothing
 * of it, so it must survive a fork at any instant. Every step of an update leaves a true list.
 */
#pragma once

#include "policy/dialect.h"

enum mark_kind { MARK_WIPEONFORK = 1, MARK_DONTFORK = 2, MARK_GUARD = 4, MARK_ANY = 7 };

struct mark {
    struct range range; /* Empty in a free slot. */
    enum mark_kind kind;
    int protection; /* Of a guard: what the range gets back when it is removed. */
    uint64_t inode; /* To notice that the loader has put another file there. */
    uintptr_t parked_by;
    uintptr_t reused_from; /* While parked: where the kernel has since put another's mapping. */
};

#define ANY_INODE UINT64_MAX

/* Replaces any mark of that kind. Fails for lack of memory. */
bool marks_add(struct mark mark);
void marks_remove(enum mark_kind kinds, struct range range);

/* The lowest mark of those kinds in the range, cut to fit it. Free while there are none. */
bool marks_first(enum mark_kind kinds, struct range range, struct mark *mark);

/*
 * Takes a range's marks out of sight while the kernel unmaps or moves it, since another thread may
 * be given the addresses at once. `ticket` is any address that is the caller's own.
 */
bool marks_park(struct range range, const void *ticket);

/* Brings them back for a range that is now at `to`. It may have grown, or shrunk to nothing. */
void marks_unpark(const void *ticket, struct range from, struct range to);

/* Gives the range at `to` the marks for fork that `from` has, when mremap leaves both mapped. */
void marks_copy_for_fork(struct range from, uintptr_t to);

/*
 * In a new child, brings back in place what other threads had parked. Where their call had already
 * moved or unmapped the range, what lies there now is nothing, or has not been handed to the
 * program. Returns whether there was any.
 */
bool marks_after_fork(void);
