#include "cli/tune/statistics.h"

#include <math.h>
#include <stdlib.h>

/* For normal noise: the standard deviation over the median deviation. */
#define DEVIATION_PER_MEDIAN_DEVIATION 1.4826

/* (1.96 + 0.84) / 1.96: the half-widths by which a gain must clear zero to show 80% of the time. */
#define HALF_WIDTHS_TO_SHOW 1.43

static int by_value(const void *left, const void *right)
{
    const double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

static double sort_for_median(double *values, size_t count)
{
    qsort(values, count, sizeof *values, by_value);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

struct series series_empty(void)
{
    struct series series;
    for (size_t round = 0; round < MOST_ROUNDS; round++)
        series.at[round] = NAN;
    return series;
}

struct spread series_spread(const struct series *series)
{
    double values[MOST_ROUNDS];
    size_t count = 0;
    for (size_t round = 0; round < MOST_ROUNDS; round++)
        if (!isnan(series->at[round]))
            values[count++] = series->at[round];
    if (!count)
        return (struct spread){0, NAN, NAN};
    const double median = sort_for_median(values, count);
    for (size_t i = 0; i < count; i++)
        values[i] = fabs(values[i] - median);
    const double deviation = DEVIATION_PER_MEDIAN_DEVIATION * sort_for_median(values, count);
    return (struct spread){count, median, count > 1 ? deviation : NAN};
}

/* The mass within t = sqrt(degrees) * tan(angle), which is a finite series for whole degrees. */
static double student_mass(double angle, size_t degrees)
{
    const size_t odd = degrees % 2;
    const double cosine = cos(angle);
    double sum = 0, term = odd ? cosine : 1;
    for (size_t power = odd; power + 2 <= degrees; power += 2) {
        sum += term;
        term *= cosine * cosine * (double)(power + 1) / (double)(power + 2);
    }
    return odd ? (angle + sin(angle) * sum) / M_PI_2 : sin(angle) * sum;
}

double student_bound(double confidence, size_t degrees_of_freedom)
{
    double below = 0, above = M_PI_2;
    for (int step = 0; step < 32; step++) {
        const double middle = (below + above) / 2;
        *(student_mass(middle, degrees_of_freedom) < confidence ? &below : &above) = middle;
    }
    return sqrt((double)degrees_of_freedom) * tan(above);
}

static double mean_of(const double *values, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i];
    return sum / (double)count;
}

/* Yuen's standard error of a trimmed mean. The trimmed values are set to the nearest kept one. */
static double trimmed_error(double *sorted, size_t count, size_t trimmed)
{
    for (size_t i = 0; i < trimmed; i++) {
        sorted[i] = sorted[trimmed];
        sorted[count - 1 - i] = sorted[count - 1 - trimmed];
    }
    const double mean = mean_of(sorted, count), kept = (double)(count - 2 * trimmed);
    double squares = 0;
    for (size_t i = 0; i < count; i++)
        squares += (sorted[i] - mean) * (sorted[i] - mean);
    return sqrt(squares / (kept * (kept - 1)));
}

struct estimate series_compare(const struct series *costs, const struct series *base,
                               size_t first_round, double floor, double confidence)
{
    double logs[MOST_ROUNDS];
    size_t count = 0;
    for (size_t round = first_round; round < MOST_ROUNDS; round++)
        if (!isnan(costs->at[round]) && !isnan(base->at[round]))
            logs[count++] = log(fmax(costs->at[round], floor) / fmax(base->at[round], floor));
    if (count < 2)
        return (struct estimate){count, count ? exp(logs[0]) : NAN, NAN, NAN};

    qsort(logs, count, sizeof *logs, by_value);
    const size_t trimmed = count / 5, kept = count - 2 * trimmed;
    const double centre = mean_of(logs + trimmed, kept);
    const double reach = student_bound(confidence, kept - 1) * trimmed_error(logs, count, trimmed);
    return (struct estimate){count, exp(centre), exp(centre - reach), exp(centre + reach)};
}

double estimate_smallest_gain(struct estimate estimate)
{
    return 1 - pow(estimate.ratio / estimate.high, HALF_WIDTHS_TO_SHOW);
}
