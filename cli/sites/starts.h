/*
 * Where functions start in code that has neither symbols nor an unwind table, as a stripped musl
 * has not. Two things must agree: a call or jump somewhere leads there, and decoding the bytes
 * before it in a row arrives there, just after the end of a function.
 */
#pragma once

#include "cli/sites/flow.h"

enum { STARTS_NEAR = 4096 };

struct starts {
    struct extent segment;
    uint8_t *is_called; /* A bit for each byte. */
};

struct starts starts_create(const struct image *image, struct extent segment);
void starts_free(struct starts *starts);

/* The code within STARTS_NEAR of an address of the segment, explored from each start in it. */
struct flow starts_explore_near(const struct starts *starts, uint64_t address);
