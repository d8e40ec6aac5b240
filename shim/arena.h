#pragma once

#include <stddef.h>

/* Zeroed memory that is never freed, or NULL. Takes no lock. */
void *arena_allocate(size_t size);

/* Maps private memory well away from the host's, or returns NULL. `type` is MAP_PRIVATE or so. */
void *arena_map(size_t size, int type);

/* NULL gives NULL. */
char *arena_copy(const char *string);
