#pragma once

#include "shim/hooks/call.h"
#include "shim/process.h"

#define EXPORT __attribute__((visibility("default")))

static inline bool passes_advice(int number)
{
    return (unsigned)number < ADVICE_NUMBER_LIMIT && shim.passes_advice[number];
}
