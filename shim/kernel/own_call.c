#include "shim/kernel/own_call.h"

#include <errno.h>

#include "shim/kernel/sandbox.h"

static __attribute__((noinline)) long call_if_allowed(long a, long b, long c, long d, long e,
                                                      long f, long number)
{
    if (sandbox_stops(number, (const long[]){a, b, c, d, e, f}))
        return -ENOSYS;
    return sys_call(number, a, b, c, d, e, f);
}

HOT long own_call(long a, long b, long c, long d, long e, long f, long number)
{
    if (__builtin_expect(sandbox_exists, 0))
        return call_if_allowed(a, b, c, d, e, f, number);
    return sys_call(number, a, b, c, d, e, f);
}
