/* Writes records to stdout as they come, in the Chrome trace format that Perfetto reads. */
#pragma once

#include "cli/symbols/symbols.h"
#include "cli/view/json.h"

struct trace {
    struct json json;
    struct symbols *symbols;
    struct table hosts;
    struct table processes;
    uint64_t host_count;
    struct key_bytes key;
};

void trace_start(struct trace *trace, struct symbols *symbols);
void trace_add(struct trace *trace, const struct record *record);
void trace_finish(struct trace *trace);
