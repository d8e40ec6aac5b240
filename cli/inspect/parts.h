/* Where a process's memory is, in parts that add up to the kernel's figures. */
#pragma once

#include "cli/inspect/inspection.h"

enum { MOST_PARTS = 12 + LARGEST_FILES };

struct part {
    const char *kind; /* For JSON. */
    const char *words;
    const char *path; /* Of a file, in place of `words`. */
    uint64_t bytes;
    bool is_in_rss;
    bool is_idle; /* It holds nothing that the program needs. */
    bool is_estimate;
};

struct parts {
    size_t count;
    struct part list[MOST_PARTS]; /* Those in RSS first. None is empty. */
};

struct parts parts_of(const struct inspected *inspected);
