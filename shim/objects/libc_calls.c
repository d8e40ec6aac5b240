#include "shim/objects/libc_calls.h"

#include "shim/objects/objects.h"

static uintptr_t entries[HOOK_COUNT];

struct symbol musl_thread_maker;

void libc_calls_note_entry(enum hook hook, const void *function)
{
    entries[hook] = (uintptr_t)function;
    if (hook == HOOK_MMAP && libc_kind() == LIBC_MUSL)
        musl_thread_maker = objects_libc_symbol("pthread_create");
}

/* Where the direct call before a return address goes, or 0 if there is none. */
static uintptr_t target_of_call(uintptr_t after)
{
    int32_t word;
    __builtin_memcpy(&word, (const char *)after - sizeof word, sizeof word);
#if defined(__x86_64__)
    return ((const uint8_t *)after)[-5] == 0xe8 ? after + (uintptr_t)(intptr_t)word : 0;
#else
    const intptr_t distance = (int32_t)((uint32_t)word << 6) >> 4;
    return (uint32_t)word >> 26 == 0x25 ? after - sizeof word + (uintptr_t)distance : 0;
#endif
}

HOT bool call_is_libcs_own(const struct call *call)
{
    /*
     * Only libc can reach its function by a direct call. A return address within it proves less: a
     * callback of the program's that ends in madvise has one too.
     */
    return call->entry == ENTRY_LIBC && libc_holds(call->return_address) &&
           target_of_call(call->return_address) == entries[call->hook];
}
