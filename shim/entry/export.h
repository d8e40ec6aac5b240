#pragma once

#include "shim/entry/dispatch.h"
#include "shim/entry/loader.h"

#define EXPORT __attribute__((visibility("default")))

/* libc's wrappers work on a stack that is not aligned, and some callers rely on it. */
#if defined(__x86_64__)
#define ANY_STACK __attribute__((force_align_arg_pointer))
#else
#define ANY_STACK
#endif

static inline bool passes_advice(int number)
{
    return (unsigned)number < ADVICE_NUMBER_LIMIT && shim.passes_advice[number];
}
