/*
 * reach = libc. glibc's malloc and threads call its own madvise and mmap directly, where no symbol
 * can come between. So a jump to a replacement is written over the start of each function. The
 * replacement makes the system call itself, and the rest of the old function never runs again.
 */
#pragma once

#include <stdbool.h>

#include "shim/hooks/call.h"

/* Redirects every function or none. Returns NULL, or why it could not be done safely. */
const char *redirect_libc(void);

/* Whether glibc made this call for its own purposes. */
bool call_is_glibcs_own(const struct call *call);
