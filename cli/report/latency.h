/* A histogram of durations, whose percentiles are within 2% of the exact ones. */
#pragma once

#include <stdint.h>

enum { LATENCY_STEP_BITS = 5, LATENCY_BINS = (65 - LATENCY_STEP_BITS) << LATENCY_STEP_BITS };

struct latency {
    uint64_t count;
    uint64_t least;
    uint64_t most;
    uint64_t bins[LATENCY_BINS];
};

void latency_add(struct latency *latency, uint64_t ns);

/* By nearest rank; 100 gives the exact maximum. */
uint64_t latency_percentile(const struct latency *latency, unsigned percent);
