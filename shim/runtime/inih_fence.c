/* Where the Makefile sends what inih's object would import from libc. */
#include <stddef.h>
#include <stdint.h>

/* Its heap and stdio paths are never taken. They would fail as if memory had run out. */
static void *refuse(void)
{
    return NULL;
}

static void *stop(void)
{
    __builtin_trap();
}

/* NOLINTNEXTLINE(bugprone-macro-parentheses): a declaration */
#define FENCE(name, function) void *inih_##name(void) __attribute__((alias(#function)))
FENCE(malloc, refuse);
FENCE(realloc, refuse);
FENCE(free, refuse);
FENCE(fopen, refuse);
FENCE(fopen64, refuse);
FENCE(fgets, refuse);
FENCE(fclose, refuse);
FENCE(ferror, refuse);
FENCE(__assert_fail, stop);
FENCE(__stack_chk_fail, stop);

const uintptr_t inih___stack_chk_guard = 0xff0a0000;

int inih_isspace(int letter);
const uint16_t *const *inih___ctype_b_loc(void);

int inih_isspace(int letter)
{
    return letter == ' ' || (letter >= '\t' && letter <= '\r');
}

/* glibc's isspace is a macro that looks in this table, from -128 up. */
const uint16_t *const *inih___ctype_b_loc(void)
{
    enum { ZERO = 128, SPACE = 0x2000 };
    static const uint16_t classes[ZERO + 256] = {[ZERO + '\t'] = SPACE, SPACE, SPACE, SPACE, SPACE,
                                                 [ZERO + ' '] = SPACE};
    static const uint16_t *const table = classes + ZERO;
    return &table;
}
