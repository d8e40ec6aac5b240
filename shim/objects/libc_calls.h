/* Tells the calls that libc makes for itself from those that it makes for the program. */
#pragma once

#include "shim/kernel/call.h"

/* The function now leads to us. */
void libc_calls_note_entry(enum hook hook, const void *function);

bool call_is_libcs_own(const struct call *call);
