/* Two recordings side by side: their figures, and the findings that went, stayed or came. */
#pragma once

#include "cli/report/digest.h"
#include "cli/view/json.h"

void against_print_text(const struct digest *old, const struct digest *new);
void against_write_json(const struct digest *old, const struct digest *new, struct json *json);
