/* Counts the base pages inside huge pages that hold only zeroes: memory that nothing has used. */
#pragma once

#include "cli/probe/layout.h"
#include "cli/probe/pages.h"

struct zeroes {
    uint64_t by_use[USE_COUNT];
    bool is_estimate;
};

/* The size of a transparent huge page on this machine. */
uint64_t huge_page_size(void);

struct zeroes zeroes_count(const struct pages *pages, const struct layout *layout,
                           const struct deadline *deadline);
