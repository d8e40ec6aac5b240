/* tune's statistics, on seeded timings from a machine that drifts and stalls. */
#include <math.h>
#include <stdint.h>

#include "base/macros.h"
#include "cli/tune/race.h"
#include "test/unit/suites.h"

enum { TRIALS = 400, CANDIDATES = 8 };

struct machine {
    uint64_t seed;
    double noise;
    double stall_chance;
    double seconds_left;
    double drift;
    double costs[MOST_LANES];
    size_t runs[MOST_LANES];
    size_t refused_lane; /* Its runs are refused from `refused_stage` on. */
    enum stage refused_stage;
    size_t runs_until_abandoned;
    struct race race;
};

/* Within (0, 1). */
static double uniform(struct machine *machine)
{
    uint64_t bits = machine->seed += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return ((double)((bits ^ bits >> 31) >> 12) + 0.5) / 0x1p52;
}

static double normal(struct machine *machine)
{
    const double radius = sqrt(-2 * log(uniform(machine)));
    return radius * cos(2 * M_PI * uniform(machine));
}

static enum run_result run(void *context, size_t lane, size_t round, double *cost)
{
    struct machine *const machine = context;
    (void)round;
    if (--machine->runs_until_abandoned == 0)
        return RUN_ABANDONED;
    if (lane && lane == machine->refused_lane && machine->race.stage >= machine->refused_stage)
        return RUN_REFUSED;
    machine->drift += machine->noise * (0.04 + 0.1 * normal(machine));
    *cost = machine->costs[lane] * exp(machine->drift + machine->noise * normal(machine));
    if (uniform(machine) < machine->stall_chance)
        *cost *= 1.3 + 2 * uniform(machine);
    machine->runs[lane]++;
    machine->seconds_left -= *cost;
    return machine->seconds_left > 0 ? RUN_MEASURED : RUN_OUT_OF_TIME;
}

static double seconds_left(void *context)
{
    return ((const struct machine *)context)->seconds_left;
}

static bool combine(void *context, size_t first, size_t second)
{
    struct machine *const machine = context;
    machine->costs[machine->race.count] = machine->costs[first] * machine->costs[second];
    return true;
}

/* A run takes about a second, and every candidate is as good as bare. */
static struct machine *new_machine(uint64_t seed, double budget)
{
    static struct machine machine;
    machine = (struct machine){.seed = seed << 32, .noise = 0.05, .stall_chance = 0.05};
    machine.seconds_left = budget;
    machine.race = (struct race){.run = run, .seconds_left = seconds_left, .combine = combine};
    machine.race.context = &machine;
    machine.race.floor = 1e-6;
    machine.race.count = 1 + CANDIDATES;
    for (size_t lane = 0; lane < MOST_LANES; lane++)
        machine.costs[lane] = 1;
    return &machine;
}

static const double budgets[] = {240, 1e6, 30};

START_TEST(a_false_winner_comes_at_most_once_in_twenty)
{
    unsigned winners = 0;
    for (uint64_t seed = 0; seed < TRIALS; seed++) {
        struct race *const race = &new_machine(seed, budgets[_i])->race;
        race_run(race);
        winners += race->winner != BARE;
    }
    ck_assert_uint_le(winners, TRIALS / 20);
}
END_TEST

START_TEST(a_gain_of_a_tenth_is_found_nine_times_in_ten)
{
    unsigned found = 0;
    for (uint64_t seed = 0; seed < TRIALS; seed++) {
        struct machine *const machine = new_machine(seed, budgets[_i]);
        machine->costs[1 + seed % CANDIDATES] = 0.9;
        race_run(&machine->race);
        found += machine->costs[machine->race.winner] < 1;
    }
    ck_assert_uint_ge(found, TRIALS * 9 / 10);
}
END_TEST

START_TEST(intervals_hold_the_truth)
{
    static const size_t lengths[] = {2, 5, 12, 30};
    unsigned held = 0;
    for (uint64_t seed = 0; seed < TRIALS; seed++) {
        struct machine *const machine = new_machine(seed, 1e6);
        struct series costs[2] = {series_empty(), series_empty()};
        machine->costs[1] = 0.8;
        for (size_t i = 0; i < 2 * lengths[_i]; i++) {
            const size_t lane = race_turn(i / 2, i % 2, 2);
            run(machine, lane, i / 2, &costs[lane].at[i / 2]);
        }
        const struct estimate estimate = series_compare(&costs[1], &costs[0], 0, 1e-6, 0.95);
        held += estimate.low <= 0.8 && 0.8 <= estimate.high;
    }
    ck_assert_uint_ge(held, TRIALS * 92 / 100);
    ck_assert_uint_lt(held, TRIALS);
}
END_TEST

START_TEST(students_bounds_are_those_of_the_tables)
{
    ck_assert_double_eq_tol(student_bound(0.95, 1), 12.706, 0.001);
    ck_assert_double_eq_tol(student_bound(0.95, 2), 4.303, 0.001);
    ck_assert_double_eq_tol(student_bound(0.95, 9), 2.262, 0.001);
    ck_assert_double_eq_tol(student_bound(0.998, 20), 3.552, 0.001);
}
END_TEST

START_TEST(gains_are_combined_and_losers_dropped_early)
{
    struct machine *const machine = new_machine(1, 1e6);
    machine->stall_chance = 0;
    machine->costs[2] = 0.5;
    machine->costs[3] = 2;
    machine->costs[5] = 0.7;
    race_run(&machine->race);
    const struct estimate estimate = race_estimate(&machine->race, machine->race.winner);
    ck_assert_double_eq_tol(machine->costs[machine->race.winner], 0.35, 1e-9);
    ck_assert_uint_lt(estimate.pairs, machine->runs[machine->race.winner]);
    ck_assert_uint_eq(machine->runs[3], 3);
}
END_TEST

START_TEST(an_ally_is_combined_even_if_it_loses_alone)
{
    struct machine *const machine = new_machine(1, 1e6);
    machine->race.count = 3;
    machine->race.allies = _i ? 1 << 1 | 1 << 2 : 0;
    machine->costs[1] = 0.4;
    machine->costs[2] = 1.5;
    race_run(&machine->race);
    ck_assert_int_eq(machine->runs[3] > 0, _i);
    ck_assert_uint_eq(machine->race.winner, 1);
}
END_TEST

START_TEST(a_tight_budget_goes_to_confirming)
{
    struct machine *const machine = new_machine(1, 6);
    machine->stall_chance = 0;
    machine->race.count = 3;
    machine->costs[1] = 0.2;
    machine->costs[2] = 0.6;
    race_run(&machine->race);
    ck_assert_uint_eq(machine->race.winner, 1);
    ck_assert_double_gt(machine->seconds_left, 0);
}
END_TEST

START_TEST(the_next_best_follows_one_that_is_out)
{
    struct machine *const machine = new_machine(1, 1e6);
    machine->race.combine = NULL;
    machine->costs[2] = 0.3;
    machine->costs[5] = 0.6;
    machine->refused_lane = 2;
    machine->refused_stage = _i ? STAGE_CONFIRMATION : STAGE_HEAT;
    race_run(&machine->race);
    ck_assert_int_eq(machine->race.lanes[2].standing, STANDING_OUT);
    ck_assert_uint_eq(machine->race.winner, 5);
}
END_TEST

START_TEST(an_abandoned_race_has_results_but_no_winner)
{
    struct machine *const machine = new_machine(1, 1e6);
    machine->race.count = 2;
    machine->costs[1] = 0.1;
    machine->runs_until_abandoned = 8;
    race_run(&machine->race);
    ck_assert_uint_eq(machine->race.winner, BARE);
    ck_assert_uint_eq(race_estimate(&machine->race, 1).pairs, 3);
}
END_TEST

START_TEST(more_noise_hides_larger_gains)
{
    double smallest[2];
    for (size_t i = 0; i < COUNT_OF(smallest); i++) {
        struct machine *const machine = new_machine(3, 1e6);
        machine->noise = i ? 0.2 : 0.001;
        machine->stall_chance = 0;
        race_run(&machine->race);
        smallest[i] = race_smallest_gain(&machine->race);
    }
    ck_assert_double_eq_tol(smallest[0], 1 - WORTHWHILE_RATIO, 1e-9);
    ck_assert_double_gt(smallest[1], 0.1);
}
END_TEST

START_TEST(each_runner_follows_each_other_equally_often)
{
    const size_t runners = (size_t)_i;
    unsigned follows[10][10] = {{0}};
    for (size_t round = 0; round < 2 * runners; round++)
        for (size_t place = 1; place < runners; place++)
            follows[race_turn(round, place - 1, runners)][race_turn(round, place, runners)]++;
    for (size_t first = 0; first < runners; first++)
        for (size_t second = 0; second < runners; second++)
            ck_assert_uint_eq(follows[first][second], first == second ? 0 : 2);
}
END_TEST

SUITE("race")
{
    tcase_add_loop_test(cases, a_false_winner_comes_at_most_once_in_twenty, 0, 3);
    tcase_add_loop_test(cases, a_gain_of_a_tenth_is_found_nine_times_in_ten, 0, 2);
    tcase_add_loop_test(cases, intervals_hold_the_truth, 0, 4);
    tcase_add_test(cases, students_bounds_are_those_of_the_tables);
    tcase_add_test(cases, gains_are_combined_and_losers_dropped_early);
    tcase_add_loop_test(cases, the_next_best_follows_one_that_is_out, 0, 2);
    tcase_add_test(cases, a_tight_budget_goes_to_confirming);
    tcase_add_loop_test(cases, an_ally_is_combined_even_if_it_loses_alone, 0, 2);
    tcase_add_test(cases, an_abandoned_race_has_results_but_no_winner);
    tcase_add_test(cases, more_noise_hides_larger_gains);
    tcase_add_loop_test(cases, each_runner_follows_each_other_equally_often, 2, 10);
}
