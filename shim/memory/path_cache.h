/*
 * The paths of recently advised files, by region.file. It is of fixed size, because a database may
 * map new files for ever; the kernel knows whatever is missing.
 */
#pragma once

#include "shim/memory/kernel_maps.h"

/* A new value for region.file. */
uint32_t path_cache_new_key(void);

/* Keeps an area's path, if it has one, and its traits. */
void path_cache_put(uint32_t key, const struct kernel_area *area);

/* `path` is left empty for a mapping that turned out not to be of a file. */
bool path_cache_get(uint32_t key, uint32_t *traits, char path[static PATH_MAX]);
