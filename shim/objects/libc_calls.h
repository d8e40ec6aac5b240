/* Tells the calls that libc makes for itself from those that it makes for the program. */
#pragma once

#include "shim/kernel/call.h"
#include "shim/objects/symbol_table.h"

/* The function now leads to us. */
void libc_calls_note_entry(enum hook hook, const void *function);

bool call_is_libcs_own(const struct call *call);

/* musl's pthread_create, which maps its stacks without MAP_STACK. Empty under glibc. */
extern HIDDEN struct symbol musl_thread_maker;

/* For a call of mmap. */
static inline bool call_maps_stack(const struct call *call)
{
    return (call->arguments[3] & MAP_STACK) ||
           call->return_address - (uintptr_t)musl_thread_maker.address < musl_thread_maker.size;
}
