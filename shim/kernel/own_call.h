/*
 * System calls that the library makes for its own ends. The host's seccomp filter was not written
 * with them in mind, so one that it would kill for is not made: it fails with -ENOSYS, and the log
 * gets a notice. The program's own calls go through call_forward instead.
 */
#pragma once

#include "base/sys.h"

long own_call(long a, long b, long c, long d, long e, long f, long number);

/* KERNEL(close, descriptor): as SYS. */
#define KERNEL(...) KERNEL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define KERNEL_PADDED(name, a, b, c, d, e, f, ...)                                                 \
    own_call((long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f), SYS_##name)
