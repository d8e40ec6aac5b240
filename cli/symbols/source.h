/* From an address to functions, files and lines. */
#pragma once

#include "cli/symbols/object.h"
#include "cli/symbols/symbols.h"

/* Fills in at least one place, whose strings are on the heap. */
void source_find(struct object *object, uint64_t address, struct places *places);
