/*
 * Where the Makefile sends the heap and stdio imports of inih. Were one ever called, it would fail
 * as if memory had run out or the file were missing.
 */
#include <stddef.h>

static void *refuse(void)
{
    return NULL;
}

/* NOLINTNEXTLINE(bugprone-macro-parentheses): a declaration */
#define FENCE(name) void *inih_##name(void) __attribute__((alias("refuse")))
FENCE(malloc);
FENCE(realloc);
FENCE(free);
FENCE(fopen);
FENCE(fopen64);
FENCE(fgets);
FENCE(fclose);
FENCE(ferror);
FENCE(__assert_fail);
