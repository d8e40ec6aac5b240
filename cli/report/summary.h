/* All that a report knows of the records that passed the filter. */
#pragma once

#include "cli/findings/suspects.h"
#include "cli/log/breakdown.h"
#include "cli/log/reader.h"
#include "cli/report/latency.h"
#include "cli/report/timeline.h"
#include "cli/symbols/symbols.h"

struct summary {
    struct totals totals;
    struct latency latency;
    struct latency advice_latency[ADVICE_UNKNOWN];
    struct breakdown breakdowns[BREAKDOWN_COUNT];
    struct timeline timeline;
    struct suspects suspects;
    wide_count dropped;
    bool has_stacks;
    bool lacks_forwarded; /* Some process logged with log_calls = changed, */
    bool lacks_libc;      /* or had only its symbols intercepted. */
    struct key_bytes key;
};

/* What each form of report is made from. */
struct report {
    const struct summary *summary;
    const struct reading *reading;
    struct symbols *symbols;
    size_t top; /* Rows in a table. */
};

/* `kernel` is the version that advice is held against, or 0. */
struct summary *summary_new(uint32_t kernel);
void summary_add(struct summary *summary, const struct record *record);
void summary_free(struct summary *summary);

/* Numbers that have no name have no percentiles of their own, and get NULL. */
const struct latency *summary_latency_of(const struct summary *summary, const char *advice_name);

/* Passes on each reason why the figures may not be the whole truth. */
void report_caveats(const struct report *report, void (*tell)(void *context, const char *caveat),
                    void *context);
