/*
 * Faults a page in by way of the kernel, so that a bad address is an error and not a signal. Both
 * use futex operations that move nobody, which every kernel and sandbox has.
 */
#pragma once

#include <errno.h>
#include <linux/futex.h>
#include <stdint.h>

#include "shim/kernel/own_call.h"

/* -EFAULT for a bad address, and some other error where a sandbox stops the call. */
static inline long touch_result(uintptr_t address)
{
    uint32_t unused = 0;
    const long result = KERNEL(futex, address & ~3UL, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, &unused, 0);
    return result >= 0 || result == -EAGAIN ? 0 : result;
}

static inline bool touch_for_reading(uintptr_t address)
{
    return touch_result(address) == 0;
}

/* An atomic OR with 0, so another thread's write to the same word is never undone. */
static inline bool touch_for_writing(uintptr_t address)
{
    uint32_t unused = 0;
    const int or_zero = FUTEX_OP(FUTEX_OP_OR, 0, FUTEX_OP_CMP_EQ, 0x9a5);
    return KERNEL(futex, &unused, FUTEX_WAKE_OP_PRIVATE, 0, 0, address & ~3UL, or_zero) >= 0;
}
