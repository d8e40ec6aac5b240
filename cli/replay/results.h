#pragma once

#include "cli/log/reader.h"
#include "cli/replay/replayer.h"

void results_print_text(const struct replayer *replayer);
void results_print_json(const struct replayer *replayer, const struct reading *reading);
