#include "cli/report/summary.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/view/output.h"

struct summary *summary_new(uint32_t kernel)
{
    struct summary *const summary = must_have(calloc(1, sizeof *summary));
    for (enum breakdown_kind kind = 0; kind < BREAKDOWN_COUNT; kind++)
        breakdown_start(&summary->breakdowns[kind], kind);
    suspects_start(&summary->suspects, kernel);
    return summary;
}

void summary_free(struct summary *summary)
{
    for (enum breakdown_kind kind = 0; kind < BREAKDOWN_COUNT; kind++)
        table_free(&summary->breakdowns[kind].table);
    suspects_free(&summary->suspects);
    free(summary->key.bytes);
    free(summary);
}

static void add_to(struct summary *summary, enum breakdown_kind kind, const struct record *record)
{
    breakdown_add(&summary->breakdowns[kind], kind, &summary->key, record);
}

static void add_call(struct summary *summary, const struct record *record)
{
    const struct totals totals = totals_of(record);
    totals_add(&summary->totals, &totals);
    latency_add(&summary->latency, record->duration_ns);
    if (record->advice != ADVICE_UNKNOWN)
        latency_add(&summary->advice_latency[record->advice], record->duration_ns);
    timeline_add(&summary->timeline, record);
    suspects_add(&summary->suspects, &summary->key, record);
    summary->has_stacks |= record->frame_count > 0;

    add_to(summary, BY_ADVICE, record);
    add_to(summary, BY_PROCESS, record);
    add_to(summary, BY_SITE, record);
    add_to(summary, BY_MAPPING, record);
    add_to(summary, BY_STACK, record);
    if (record->path)
        add_to(summary, BY_FILE, record);
    if (record->failed)
        add_to(summary, BY_ERROR, record);
}

void summary_add(struct summary *summary, const struct record *record)
{
    if (record->type == RECORD_CALL) {
        add_call(summary, record);
    } else if (record->type == RECORD_INJECT) {
        add_to(summary, BY_INJECTED, record);
    } else if (record->type == RECORD_MAP || record->type == RECORD_UNMAP) {
        suspects_forget(&summary->suspects, &summary->key, record);
    } else if (record->type == RECORD_NOTICE) {
        add_to(summary, BY_NOTICE, record);
        summary->dropped += record->dropped;
    } else if (record->type == RECORD_START) {
        summary->lacks_forwarded |= field_is(record->log_calls, "changed");
        summary->lacks_libc |= field_is(record->reach, "symbols");
    }
    if (record->rule && (record->type <= RECORD_INJECT || record->type == RECORD_MAP))
        add_to(summary, BY_RULE, record);
}

const struct latency *summary_latency_of(const struct summary *summary, const char *advice_name)
{
    const enum advice advice = advice_name ? advice_from_name(advice_name) : ADVICE_UNKNOWN;
    return advice == ADVICE_UNKNOWN ? NULL : &summary->advice_latency[advice];
}

void report_caveats(const struct report *report, void (*tell)(void *context, const char *caveat),
                    void *context)
{
    const struct summary *const summary = report->summary;
    const struct reading *const reading = report->reading;
    char *caveats[4 + BREAKDOWN_COUNT];
    size_t count = 0;
    if (reading->skipped_lines)
        caveats[count++] =
            string_of("Skipped %s; the first is %s:%" PRIu64 " (%s).",
                      as_count_of(reading->skipped_lines, "line").text, reading->first_skipped.log,
                      reading->first_skipped.line, reading->first_skipped.reason);
    if (summary->dropped)
        caveats[count++] = string_of("Records that the library had to drop, and are in no total: "
                                     "%s.",
                                     as_count(summary->dropped).text);
    if (summary->lacks_forwarded)
        caveats[count++] = string_of("With log_calls = changed, the calls that no rule changed "
                                     "were not logged.");
    if (summary->lacks_libc)
        caveats[count++] = string_of("With reach = symbols, the calls that glibc makes for itself "
                                     "were not seen.");
    for (enum breakdown_kind kind = 0; kind < BREAKDOWN_COUNT; kind++)
        if (summary->breakdowns[kind].shed.calls)
            caveats[count++] = string_of(
                "%s: too many to keep apart. The rarest were folded into \"other\" (%s), and a "
                "row may be short of what it had before it was folded.",
                breakdown_forms[kind].title,
                as_count_of(summary->breakdowns[kind].shed.calls, "record").text);
    for (size_t i = 0; i < count; i++) {
        tell(context, caveats[i]);
        free(caveats[i]);
    }
}
