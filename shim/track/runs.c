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
           !((neighbour->traits ^ arena->traits) & ~(uint32_t)REGION_ADVISED_BY_US) &&
           !(neighbour->advice & ADVICE_BIT(ADVICE_NOHUGEPAGE));
}

struct range run_around(const struct region *arena, struct region *alike)
{
    /* The registry has merged the arenas that are alike, so one step each way is enough. */
    if (!registry_find(arena->start, alike))
        *alike = *arena;
    struct range run = range_of(alike);
    struct region neighbour;
    if (continues(arena, run.start - 1, &neighbour))
        run.start = neighbour.start;
    if (continues(arena, run.end, &neighbour))
        run.end = neighbour.end;
    return run;
}
