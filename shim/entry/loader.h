/* Starting in a program that a dynamic loader has put us in. */
#pragma once

#include <errno.h>

#include "base/sys.h"
#include "shim/process/process.h"

#pragma weak __errno_location

/* glibc's copy of the program break, and where the kernel put argc. musl has neither. */
extern const uintptr_t *__libc_stack_end __attribute__((weak));
extern void *__curbrk __attribute__((weak));

/*
 * Another library's IFUNC resolver may call a hook before the loader has relocated us. There is
 * then no TLS and no import, and the call goes straight to the kernel. Nor is there any import in
 * a program that uses the loader but no libc, as Go's position-independent ones do.
 */
bool has_imports(void);

/* `arguments` may be NULL. Does nothing the second time. */
void shim_start(const char *const *arguments);

/* Starts the library if need be: allocators call the hooks before the constructor has run. */
static inline bool shim_is_active(void)
{
    enum shim_state state = atomic_load_explicit(&shim.state, memory_order_acquire);
    if (__builtin_expect(state < SHIM_INERT, 0)) {
        shim_start(NULL);
        state = atomic_load_explicit(&shim.state, memory_order_acquire);
    }
    return state == SHIM_ACTIVE;
}

/* Sets errno from a failed system call, and returns -1. */
long libc_failure(long result);

static inline long libc_result(long result)
{
    return __builtin_expect(sys_failed(result), 0) ? libc_failure(result) : result;
}

/* What the kernel put on the stack: argc, the arguments, the environment and auxv. Or NULL. */
const uintptr_t *loader_first_words(void);
