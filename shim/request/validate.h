/* Foretells what a call would return, for the calls that do not go to the kernel as they are. */
#pragma once

#include "shim/request/request.h"

/* Linux works through a range in order: it stops at a refusal, and reports a hole at the end. */
struct verdict {
    struct range accepted; /* Up to the refusal. It may have holes. */
    int refusal;
    bool has_hole;
    bool is_certain;   /* The kernel itself said what kind of memory all of `accepted` is. */
    bool needs_kernel; /* With BY_GUESS: nothing but the call itself can tell its result. */
};

/* BY_GUESS adds the refusals that are only likely or dear to find, for a call that will not be put
 * to the test. */
enum { BY_DIALECT = 1, BY_KERNEL = 2, BY_GUESS = 4 };

/* Checks the kinds of memory in a range. No refusal rests on the registry's word alone. */
struct verdict validate_range(struct request *request, struct range range, enum advice advice,
                              unsigned judges, enum trust trust);

/* The errors that depend on the process or the kernel, not on the range's kind. */
int validate_by_dialect(struct request *request, struct range range);
int validate_by_kernel(struct request *request);

/* The call's result, given what became of its accepted part. */
int verdict_result(const struct verdict *verdict, int accepted_result);
