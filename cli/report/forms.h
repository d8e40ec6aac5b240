/* The forms that a finished summary can be written in. */
#pragma once

#include "cli/report/summary.h"
#include "cli/view/json.h"

enum weight { WEIGHT_CALLS, WEIGHT_BYTES, WEIGHT_TIME };

/* The parts that a digest and a comparison have too. */
void report_print_overview(const struct report *report);
void report_print_findings(const struct report *report);
void report_write_findings(const struct report *report, struct json *json);

void report_print_text(const struct report *report);
void report_write_json(const struct report *report, struct json *json);
void report_print_folded(const struct report *report, enum weight weight);

/* "-" is stdout. False after a complaint. */
bool report_save_html(const struct report *report, const char *path);
