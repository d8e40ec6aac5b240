#include "shim/runtime/arena.h"

#include <stdatomic.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

#include "shim/kernel/own_call.h"
#include "shim/process/process.h"

enum { ALIGNMENT = 16, BLOCK_SIZE = 256 << 10 };

struct block {
    _Atomic size_t used;
    _Alignas(ALIGNMENT) char bytes[BLOCK_SIZE - ALIGNMENT];
};

/* Most processes never need a second block, and so never see us map anything. */
static BULKY struct block first_block;
static struct block *_Atomic current_block;

static void *map_apart(size_t size)
{
    /*
     * Left to itself, the kernel would hand us a hole that the host has just made, and may be about
     * to fill with MAP_FIXED. A hint a terabyte below the library keeps us out of its way.
     */
    static _Atomic uintptr_t mapped;
    const uintptr_t distance = 1UL << 40, here = (uintptr_t)&first_block & -(uintptr_t)BLOCK_SIZE;
    const uintptr_t offset =
        atomic_fetch_add(&mapped, (size + BLOCK_SIZE - 1) & -(size_t)BLOCK_SIZE);
    const uintptr_t hint = here > 2 * distance ? here - distance + offset : 0;
    const long address =
        KERNEL(mmap, hint, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    return sys_failed(address) ? NULL : (void *)address;
}

void *arena_allocate(size_t size)
{
    size = (size + ALIGNMENT - 1) & -(size_t)ALIGNMENT;
    if (size > BLOCK_SIZE / 2)
        return map_apart(size);
    for (;;) {
        struct block *block = current_block;
        if (!block)
            block = &first_block;
        const size_t offset = atomic_fetch_add(&block->used, size);
        if (offset + size <= sizeof block->bytes)
            return block->bytes + offset;
        block = map_apart(BLOCK_SIZE);
        if (!block)
            return NULL;
        current_block = block;
    }
}

char *arena_copy(const char *string)
{
    const size_t size = string ? strlen(string) + 1 : 0;
    char *const copy = size ? arena_allocate(size) : NULL;
    return copy ? memcpy(copy, string, size) : NULL;
}
