#include "cli/report/trace.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/view/output.h"

/* A trace has no hosts. Linux's ids stay below 2^22, so each further host gets a band above. */
enum { PID_BITS = 22, HOST_BANDS = 512 };

void trace_start(struct trace *trace, struct symbols *symbols)
{
    *trace = (struct trace){
        .json = {.stream = stdout, .line_depth = 2},
        .symbols = symbols,
        .hosts = {.value_size = sizeof(uint64_t), .budget = 1 << 20, .keeps_fresh = true},
        .processes = {.value_size = sizeof(bool), .budget = 4 << 20, .keeps_fresh = true},
    };
    json_open(&trace->json, NULL, '{');
    json_string(&trace->json, "displayTimeUnit", "ns");
    json_open(&trace->json, "traceEvents", '[');
}

void trace_finish(struct trace *trace)
{
    json_close(&trace->json, ']');
    json_close(&trace->json, '}');
    table_free(&trace->hosts);
    table_free(&trace->processes);
    free(trace->key.bytes);
}

/* Names the process if it is new, and returns what to add to its ids. */
static uint64_t introduce(struct trace *trace, const struct record *record)
{
    trace->key.size = 0;
    key_add(&trace->key, record->host);
    uint64_t *const number = table_get(&trace->hosts, &trace->key);
    *number = *number ? *number : ++trace->host_count;
    const uint64_t band = (*number - 1) % HOST_BANDS << PID_BITS;

    key_add_number(&trace->key, record->pid);
    key_add(&trace->key, record->exe);
    bool *const is_named = table_get(&trace->processes, &trace->key);
    if (*is_named)
        return band;
    *is_named = true;
    char *const name =
        string_of("%s (%s%s%" PRIu64 ")", record->exe ? record->exe : "",
                  record->host ? record->host : "", record->host ? ":" : "", record->pid);
    struct json *const json = &trace->json;
    json_open(json, NULL, '{');
    json_string(json, "name", "process_name");
    json_string(json, "ph", "M");
    json_number(json, "pid", band + record->pid);
    json_open(json, "args", '{');
    json_string(json, "name", name);
    json_close(json, '}');
    json_close(json, '}');
    free(name);
    return band;
}

static void write_microseconds(struct json *json, const char *name, uint64_t ns)
{
    char number[24];
    snprintf(number, sizeof number, "%" PRIu64 ".%03" PRIu64, ns / 1000, ns % 1000);
    json_literal(json, name, number);
}

static void write_stack(struct trace *trace, const struct record *record)
{
    json_open(&trace->json, "stack", '[');
    for (uint32_t i = 0; i < record->frame_count; i++) {
        const struct places places = symbols_resolve(trace->symbols, &record->frames[i]);
        for (size_t j = 0; j < places.count; j++) {
            char *const label = place_label(&places.list[j], &record->frames[i], true);
            json_string(&trace->json, NULL, label);
            free(label);
        }
    }
    json_close(&trace->json, ']');
}

static void write_arguments(struct trace *trace, const struct record *record)
{
    struct json *const json = &trace->json;
    const struct label mapping = as_mapping(record->traits);
    char address[20];
    snprintf(address, sizeof address, "0x%" PRIx64, record->address);
    const struct {
        const char *name, *value;
    } strings[] = {
        {"call", record->call},       {"addr", record->call ? address : NULL},
        {"mapping", mapping.text},    {"path", record->path},
        {"caller", record->caller},   {"rule", record->rule},
        {"action", record->action},   {"fallback", record->fallback},
        {"sent", record->sent},       {"result", record->result},
        {"message", record->message}, {NULL, NULL},
    };
    json_open(json, "args", '{');
    for (size_t i = 0; strings[i].name; i++)
        if (strings[i].value && *strings[i].value)
            json_string(json, strings[i].name, strings[i].value);
    if (record->call)
        json_number(json, "len", record->length);
    if (record->child)
        json_number(json, "child", record->child);
    if (record->dry_run)
        json_flag(json, "dry_run", true);
    if (record->frame_count)
        write_stack(trace, record);
    json_close(json, '}');
}

void trace_add(struct trace *trace, const struct record *record)
{
    struct json *const json = &trace->json;
    const uint64_t band = introduce(trace, record);
    const bool lasts = record->type <= RECORD_INJECT;
    if (record->type == RECORD_START)
        return;
    json_open(json, NULL, '{');
    json_string(json, "name",
                lasts          ? record->advice_name
                : record->call ? record->call
                               : record->type_name);
    json_string(json, "cat", record->type_name);
    json_string(json, "ph", lasts ? "X" : "i");
    write_microseconds(json, "ts", record->time_ns);
    if (lasts)
        write_microseconds(json, "dur", record->duration_ns);
    json_number(json, "pid", band + record->pid);
    json_number(json, "tid", band + record->tid);
    write_arguments(trace, record);
    json_close(json, '}');
}
