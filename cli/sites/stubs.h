/* The code that detours lead to. It uses no stack, and only the registers that `syscall` spoils. */
#pragma once

#include "cli/sites/detour.h"

enum { STUB_SIZE = 256 };

struct stub {
    size_t size;
    uint8_t code[STUB_SIZE];
    uint8_t jump[sizeof((struct detour *)0)->replaced]; /* What replaces the program's bytes. */
};

/*
 * Makes the stub that will stand at `address`, in a program that lies `bias` from where it was
 * linked. False if something is too far away for a jump.
 */
bool stub_make(struct stub *stub, const struct detour *detour, uint64_t bias, uint64_t address,
               uint64_t table);
