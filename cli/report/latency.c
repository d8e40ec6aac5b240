#include "cli/report/latency.h"

#include "base/macros.h"

enum { STEPS = 1 << LATENCY_STEP_BITS }; /* Bins for each power of two. */

void latency_add(struct latency *latency, uint64_t ns)
{
    const unsigned shift = 63 - LATENCY_STEP_BITS - (unsigned)__builtin_clzll(ns | STEPS);
    latency->bins[(uint64_t)shift * STEPS + (ns >> shift)]++;
    latency->least = latency->count++ ? LESSER(latency->least, ns) : ns;
    latency->most = GREATER(latency->most, ns);
}

uint64_t latency_percentile(const struct latency *latency, unsigned percent)
{
    const uint64_t rank = (latency->count * percent + 99) / 100;
    if (rank == latency->count)
        return latency->most;
    unsigned bin = 0;
    for (uint64_t seen = latency->bins[0]; seen < rank;)
        seen += latency->bins[++bin];
    const unsigned shift = bin < STEPS ? 0 : bin / STEPS - 1;
    const uint64_t middle = ((uint64_t)(bin - shift * STEPS) << shift) + (1ULL << shift) / 2;
    return GREATER(latency->least, LESSER(middle, latency->most));
}
