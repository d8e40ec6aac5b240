/*
 * Decides what runs next, and who wins. Pure: the runs and the clock are the caller's.
 *
 * A heat ranks the candidates, and a final sets the best against combinations. Those only choose.
 * The one that they choose is then tested on fresh runs, so that the chance of a false winner is
 * that of a single test, however many were tried.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "cli/tune/statistics.h"

enum { BARE = 0, MOST_ENTERED = 24, MOST_COMBINED = 4 };
enum { MOST_LANES = 1 + MOST_ENTERED + MOST_COMBINED };

#define CONFIDENCE 0.95

/* A gain of less than 2% is not worth a policy, and is within what a change of layout can make. */
#define WORTHWHILE_RATIO 0.98

enum standing {
    STANDING_RACING,
    STANDING_NO_GAIN, /* Dropped: it clearly gains nothing worthwhile. */
    STANDING_BEHIND,  /* Dropped: another did better. */
    STANDING_OUT,     /* A run of it was refused. */
    STANDING_UNCONFIRMED,
    STANDING_WINNER,
};

enum stage { STAGE_HEAT, STAGE_FINAL, STAGE_CONFIRMATION };

enum run_result {
    RUN_MEASURED,
    RUN_REFUSED,
    RUN_OUT_OF_TIME,
    RUN_ABANDONED, /* The race is to end with no verdict. */
};

struct lane {
    struct series costs;
    enum standing standing;
    size_t fresh_round; /* Where the runs that count for its estimate start. */
    double seconds;     /* What its last run took, all told. */
};

struct race {
    /* The caller fills in these. */
    enum run_result (*run)(void *context, size_t lane, size_t round, double *cost);
    double (*seconds_left)(void *context);
    /* Makes lane `count` the union of two lanes, unless they conflict. NULL for no combinations. */
    bool (*combine)(void *context, size_t first, size_t second);
    uint32_t allies; /* A bit for each lane of a group that may gain more together than apart. */
    void *context;
    double floor; /* Costs below this are all alike. */
    size_t count; /* Of lanes, with bare's. */

    struct lane lanes[MOST_LANES];
    enum stage stage;
    size_t round;
    enum run_result ending; /* RUN_MEASURED while the race may go on. */
    size_t winner;          /* BARE for none. */
};

void race_run(struct race *race);

/* A lane's cost over bare's, with the 95% interval. */
struct estimate race_estimate(const struct race *race, size_t lane);

/* The least gain that would probably have been seen, as a fraction. NAN if there is no telling. */
double race_smallest_gain(const struct race *race);

/* Who runs at `place` in a round. Over the rounds each follows every other equally often. */
size_t race_turn(size_t round, size_t place, size_t runners);
