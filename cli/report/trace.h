/* Writes records to stdout as they come, in the Chrome trace format that Perfetto reads. */
#pragma once

#include "cli/report/filter.h"
#include "cli/symbols/symbols.h"

/* False after a complaint. */
bool trace_logs(char *const *paths, size_t count, const struct filter *filter, bool keeps_going,
                struct symbols *symbols);
