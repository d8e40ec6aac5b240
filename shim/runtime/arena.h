#pragma once

#include <stddef.h>

/* Zeroed memory that is never freed, or NULL. Takes no lock. */
void *arena_allocate(size_t size);

/* NULL gives NULL. */
char *arena_copy(const char *string);
