#include "shim/entry/patch.h"

#if defined(__aarch64__)

#include <string.h>

#define LANDING_PAD 0xd503245fU    /* bti c */
#define LOAD_TARGET 0x58000050U    /* ldr x16, from eight bytes on */
#define JUMP_TO_TARGET 0xd61f0200U /* br x16 */
#define SYSTEM_CALL 0xd4000001U    /* svc 0 */
#define LOAD_NUMBER 0x52800008U    /* mov w8, with the number at bit 5; bit 31 makes it x8 */

enum { JUMP_WORDS = 5, LONGEST_WRAPPER = 768 };

static bool is_hint(uint32_t word)
{
    return (word & 0xfffff01f) == 0xd503201f;
}

static bool is_breakpoint(uint32_t word)
{
    return (word & 0xffe0001f) == 0xd4200000;
}

/* Other tools begin with a branch, or with the load of an address into x16 or x17. */
static bool is_diversion(uint32_t word)
{
    return (word & 0x7c000000) == 0x14000000 || (word & 0xff00001e) == 0x58000010 ||
           (word & 0x9f00001e) == 0x90000010;
}

bool patch_fits_wrapper(struct symbol function, int number, const void *target)
{
    (void)target;
    const uint32_t *const code = function.address;
    const size_t words = function.size / sizeof *code;
    if (words < JUMP_WORDS || function.size > LONGEST_WRAPPER || is_diversion(code[is_hint(*code)]))
        return false;
    bool loads_number = false, makes_call = false;
    for (size_t i = 0; i < words; i++) {
        if (i < JUMP_WORDS && is_breakpoint(code[i]))
            return false;
        loads_number |= (code[i] & 0x7fffffff) == (LOAD_NUMBER | (uint32_t)number << 5);
        makes_call |= code[i] == SYSTEM_CALL;
    }
    return loads_number && makes_call;
}

void patch_with_jump(void *function, const void *target)
{
    uint32_t jump[JUMP_WORDS] = {LANDING_PAD, LOAD_TARGET, JUMP_TO_TARGET};
    memcpy(jump + 3, &target, sizeof target);
    memcpy(function, jump, sizeof jump);
    /* The processor fetches instructions through a cache that stores do not reach. */
    for (const uint32_t *word = function; word < (uint32_t *)function + JUMP_WORDS; word++)
        __asm__ volatile("dc cvau, %0\ndsb ish\nic ivau, %0" : : "r"(word) : "memory");
    __asm__ volatile("dsb ish\nisb" : : : "memory");
}

void patch_vfork(void *function)
{
    (void)function;
}

#endif
