/* Items of one size. Their memory is never unmapped, so a late reader of a freed one cannot fault.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct pool {
    struct pool_chunk *first;
    struct pool_chunk *current;
    size_t used; /* Bytes of the current chunk. */
    void **free_list;
    size_t free_count;
};

/* Makes sure that the next `count` takes will succeed. */
bool pool_reserve(struct pool *pool, size_t item_size, size_t count);
void *pool_take(struct pool *pool);
void pool_give(struct pool *pool, void *item);

/* Frees every item. It trusts nothing but the chain of chunks, so it mends a half-done update. */
void pool_reset(struct pool *pool);
