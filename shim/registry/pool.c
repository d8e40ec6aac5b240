#include "shim/registry/pool.h"

#include "shim/registry/shared_access.h"
#include "shim/runtime/arena.h"

struct pool_chunk {
    struct pool_chunk *next;
    char bytes[(32 << 10) - 16];
};

bool pool_provide(struct pool *pool, struct spares *spares, size_t item_size, size_t count)
{
    while (spares->count < count) {
        if (!pool->current || pool->used + item_size > sizeof pool->current->bytes) {
            struct pool_chunk **const link = pool->current ? &pool->current->next : &pool->first;
            if (!*link)
                *link = arena_allocate(sizeof **link);
            if (!*link)
                return false;
            pool->current = *link;
            pool->used = 0;
        }
        spares_give(spares, pool->current->bytes + pool->used);
        pool->used += item_size;
    }
    return true;
}

void pool_reset(struct pool *pool)
{
    pool->current = NULL;
}

void *spares_take(struct spares *spares)
{
    void **const item = spares->first;
    spares->first = *item;
    spares->count--;
    return item;
}

void spares_give(struct spares *spares, void *item)
{
    SHARED_STORE(*(void **)item, (void *)spares->first);
    spares->first = item;
    spares->count++;
}
