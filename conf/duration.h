/* Times as users write them, in policies and on the command line. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Reads 50ms, 1.5s, 2m or 1h. False without a unit, and on overflow. */
bool duration_parse(const char *text, uint64_t *ns);
