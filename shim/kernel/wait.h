#pragma once

#include <linux/futex.h>
#include <stdint.h>
#include <time.h>

#include "shim/kernel/own_call.h"

static inline void spin_pause(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

/* Sleeps by futex, which the seccomp filter of any program with threads allows. */
static inline void nap(long microseconds)
{
    const uint32_t never_woken = 0;
    const struct timespec length = {0, microseconds * 1000};
    KERNEL(futex, &never_woken, FUTEX_WAIT_PRIVATE, 0, &length);
}
