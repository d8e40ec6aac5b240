/*
 * Which system call a site makes. That only chooses the sites worth patching: a patched site looks
 * at the real number each time that it runs.
 */
#pragma once

#include "cli/sites/flow.h"

enum { NUMBER_BRK = 12, NUMBER_MADVISE = 28 };

struct numbers {
    bool is_watched; /* It can be a call that the library follows. */
    bool is_madvise;
    bool is_brk;
    bool is_argument; /* It is the function's first argument, as in syscall(). */
    bool is_unknown;
};

bool number_is_watched(uint64_t number);

/* What %rax can hold when the instruction at an offset runs. */
struct numbers numbers_at(const struct flow *flow, uint32_t offset);
