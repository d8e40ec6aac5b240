#include "shim/registry/regions.h"

#include "base/macros.h"

static void count_advised(struct regions *regions, const struct region *region, int step)
{
    if (region_added(region) && region_may_join(region))
        SHARED_STORE(regions->advised_by_us, regions->advised_by_us + (size_t)step);
}

static void insert(struct regions *regions, const struct tree_cursor *cursor,
                   const struct region *region)
{
    if (!pool_provide(&regions->by_end.pool, &regions->records, sizeof *region, 1))
        return;
    struct region *const record = spares_take(&regions->records);
    SHARED_STORE(record->start, region->start);
    SHARED_STORE(record->end, region->end);
    SHARED_STORE(record->span, region->span);
    SHARED_STORE(record->traits, region->traits);
    SHARED_STORE(record->advice, region->advice);
    SHARED_STORE(record->altered, region->altered);
    SHARED_STORE(record->file, region->file);
    if (tree_insert(&regions->by_end, cursor, region->end, record))
        count_advised(regions, record, 1);
    else
        spares_give(&regions->records, record);
}

static void erase(struct regions *regions, const struct tree_cursor *cursor, struct region *record)
{
    count_advised(regions, record, -1);
    tree_erase(&regions->by_end, cursor);
    spares_give(&regions->records, record);
}

void regions_forget(struct regions *regions, uintptr_t start, uintptr_t end)
{
    while (start < end) {
        struct tree_cursor cursor;
        struct region *const record = tree_seek(&regions->by_end, start, &cursor);
        if (!record || record->start >= end)
            return;
        struct region below = *record;
        const uintptr_t record_end = record->end;
        below.end = start;

        if (record_end > end) {
            SHARED_STORE(record->start, end);
            if (below.start < start)
                insert(regions, &cursor, &below);
        } else if (below.start < start) {
            SHARED_STORE(record->end, start);
            tree_rekey(&regions->by_end, &cursor, start);
        } else {
            erase(regions, &cursor, record);
        }
        start = record_end;
    }
}

static bool alike(const struct region *a, const struct region *b)
{
    return a->traits == b->traits && a->span == b->span && a->advice == b->advice &&
           a->altered == b->altered && a->file == b->file;
}

void regions_set(struct regions *regions, struct region region)
{
    if (region.start >= region.end)
        return;
    SHARED_STORE(regions->traits_seen, regions->traits_seen | region.traits);
    SHARED_STORE(regions->advice_seen, regions->advice_seen | region.advice);

    struct tree_cursor cursor;
    const uintptr_t just_below = region.start ? region.start - 1 : 0;
    struct region *next = tree_seek(&regions->by_end, just_below, &cursor);
    if (next && next->end == region.start) {
        if (alike(next, &region)) {
            region.start = next->start;
            erase(regions, &cursor, next);
        }
        next = tree_seek(&regions->by_end, region.start, &cursor);
    }
    if (next && next->start < region.end) {
        if (next->start < region.start && alike(next, &region))
            region.start = next->start;
        regions_forget(regions, region.start, region.end);
        next = tree_seek(&regions->by_end, region.start, &cursor);
    }
    if (next && next->start == region.end && alike(next, &region))
        SHARED_STORE(next->start, region.start);
    else
        insert(regions, &cursor, &region);
}

void regions_change(struct regions *regions, uintptr_t start, uintptr_t end,
                    const struct region_change *change)
{
    while (start < end) {
        struct tree_cursor cursor;
        const struct region *const record = tree_seek(&regions->by_end, start, &cursor);
        if (!record || record->start >= end)
            return;
        struct region part = *record;
        part.start = GREATER(part.start, start);
        part.end = LESSER(part.end, end);
        if (region_apply(&part, change))
            regions_set(regions, part);
        start = part.end;
    }
}

void regions_clear(struct regions *regions)
{
    tree_clear(&regions->by_end);
    regions->records = (struct spares){0};
    SHARED_STORE(regions->advised_by_us, 0);
}

HOT bool regions_read(const struct regions *regions, uintptr_t address, struct snapshot snapshot,
                      struct region *copy)
{
    const struct region *const record = tree_read(&regions->by_end, address, snapshot);
    if (!record)
        return false;
    copy->start = SHARED_LOAD(record->start);
    copy->end = SHARED_LOAD(record->end);
    copy->span = SHARED_LOAD(record->span);
    copy->traits = SHARED_LOAD(record->traits);
    copy->advice = SHARED_LOAD(record->advice);
    copy->altered = SHARED_LOAD(record->altered);
    copy->file = SHARED_LOAD(record->file);
    return true;
}
