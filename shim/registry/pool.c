#include "shim/registry/pool.h"

#include "shim/arena.h"
#include "shim/registry/shared_access.h"

struct pool_chunk {
    struct pool_chunk *next;
    char bytes[(8 << 10) - 16];
};

bool pool_reserve(struct pool *pool, size_t item_size, size_t count)
{
    while (pool->free_count < count) {
        if (!pool->current || pool->used + item_size > sizeof pool->current->bytes) {
            struct pool_chunk **const link = pool->current ? &pool->current->next : &pool->first;
            if (!*link)
                *link = arena_allocate(sizeof **link);
            if (!*link)
                return false;
            pool->current = *link;
            pool->used = 0;
        }
        pool_give(pool, pool->current->bytes + pool->used);
        pool->used += item_size;
    }
    return true;
}

void *pool_take(struct pool *pool)
{
    void **const item = pool->free_list;
    pool->free_list = *item;
    pool->free_count--;
    return item;
}

void pool_give(struct pool *pool, void *item)
{
    SHARED_STORE(*(void **)item, (void *)pool->free_list);
    pool->free_list = item;
    pool->free_count++;
}

void pool_reset(struct pool *pool)
{
    pool->current = NULL;
    pool->free_list = NULL;
    pool->free_count = 0;
}
