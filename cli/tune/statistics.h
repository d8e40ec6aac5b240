/* What can be said of noisy measurements. Pure: numbers in, numbers out. */
#pragma once

#include <stddef.h>

enum { MOST_ROUNDS = 80 };

/* A measurement for each round. NAN where there is none. */
struct series {
    double at[MOST_ROUNDS];
};

/* One cost over another. With no pair all three are NAN, and with one the bounds are. */
struct estimate {
    size_t pairs;
    double ratio;
    double low;
    double high;
};

struct spread {
    size_t count;
    double median;
    double deviation; /* The standard deviation, as outliers leave it. */
};

struct series series_empty(void);
struct spread series_spread(const struct series *series);

/*
 * Compares costs round by round, from `first_round` on, so that drift cancels. It takes the mean of
 * the ratios' logarithms without the outer fifth at each end, so that outliers do not count. Costs
 * below `floor`, which must be above 0, are taken as `floor`.
 */
struct estimate series_compare(const struct series *costs, const struct series *base,
                               size_t first_round, double floor, double confidence);

/* The least gain, as a fraction, that a 95% interval this wide shows four times in five. */
double estimate_smallest_gain(struct estimate estimate);

/* The t for which Student's distribution has `confidence` between -t and t. */
double student_bound(double confidence, size_t degrees_of_freedom);
