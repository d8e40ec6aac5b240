#pragma once

#include "cli/findings/findings.h"

/* Fills in the remedy, caution, preset and policy. `number` keeps the names of sections apart. */
void remedy_choose(struct finding *finding, size_t number);

void suggest_preset(struct finding *finding, const char *preset);
