#include "shim/track/runs.h"

#include "shim/registry/registry.h"

bool can_form_run(const struct region *arena)
{
    const uint32_t wanted = MAPPING_ANON | MAPPING_PRIVATE | MAPPING_WRITE;
    return (arena->traits & (wanted | MAPPING_STACK | MAPPING_HEAP)) == wanted &&
           arena->span >= huge_page_size() / 32;
}

static bool continues(const struct region *arena, uintptr_t address, struct region *neighbour)
{
    return registry_find(address, neighbour) && neighbour->span == arena->span &&
           !((neighbour->traits ^ arena->traits) & ~(uint32_t)REGION_KEPT_APART) &&
           !(neighbour->advice & ADVICE_BIT(ADVICE_NOHUGEPAGE));
}

size_t run_size(const struct region *arena)
{
    /* The registry merges like arenas: the new ones, the advised, and the first few that are not.
     */
    enum { STEPS = 3 };
    struct range run = range_of(arena);
    struct region neighbour;
    for (int step = 0; step < STEPS && continues(arena, run.start - 1, &neighbour); step++)
        run.start = neighbour.start;
    for (int step = 0; step < STEPS && continues(arena, run.end, &neighbour); step++)
        run.end = neighbour.end;
    return range_length(run);
}
