/*
 * Memory for the registry's items. It is never unmapped, so a late reader of a freed item cannot
 * fault. Items of all sizes are cut from the same chunks, which tends to put a leaf on the same
 * page as its records and saves a look-up one TLB miss.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct pool {
    struct pool_chunk *first;
    struct pool_chunk *current;
    size_t used; /* Bytes of the current chunk. */
};

/* Free items of one size. */
struct spares {
    void **first;
    size_t count;
};

/* Makes sure that there are `count` spares. */
bool pool_provide(struct pool *pool, struct spares *spares, size_t item_size, size_t count);

/* Takes everything back. It trusts only the chain of chunks, so it mends a half-done update. */
void pool_reset(struct pool *pool);

void *spares_take(struct spares *spares);
void spares_give(struct spares *spares, void *item);
