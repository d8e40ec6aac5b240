/* The results in words, which the text, the JSON and the policy share. Strings are on the heap. */
#pragma once

#include "cli/tune/tuning.h"

/* winner, unconfirmed, behind, no-gain, out, or undecided. */
const char *verdict_standing(const struct tuning *tuning, size_t lane);

/* "0.42 (0.40 to 0.44)" */
struct label as_estimate(struct estimate estimate);

/* What a candidate clearly gains or clearly costs, as "38% less time, 5% less CPU"; or NULL. */
char *verdict_gains(const struct tuning *tuning, size_t lane);
char *verdict_costs(const struct tuning *tuning, size_t lane);

/* The answer, in a sentence or two. */
char *verdict_sentence(const struct tuning *tuning);

/* The winner's policy, with the evidence in a comment. */
char *verdict_policy(const struct tuning *tuning);
