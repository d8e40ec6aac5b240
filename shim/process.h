/*
 * The library's state in one process.
 *
 * Rules for all code under shim/, but for constructor.c and unwinder_load.c. It may be entered
 * before any constructor, from inside malloc, from a signal handler, and on a 16 KiB stack. So:
 *  - no heap, stdio, locale or loader lock, and no cancellation point: system calls go through
 *    base/sys.h, and the build checks the imports (scripts/check-imports);
 *  - no lock is held across a call of the host's, and none that a signal or a fork can strand is
 *    waited for without limit;
 *  - large buffers live in a workspace, not on the stack.
 */
#pragma once

#include "policy/engine.h"

#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

/* Sorts after all other variables, which then share one page: one fault, and one TLB entry. */
#define BULKY __attribute__((section(".bss.zz_bulky")))

enum shim_state {
    SHIM_UNSTARTED,
    SHIM_STARTING,
    SHIM_INERT, /* There is nothing to do: every hook passes its call straight on. */
    SHIM_ACTIVE,
};

enum { ADVICE_NUMBER_LIMIT = 128 };

/* Written only while the library starts. */
struct process {
    _Atomic enum shim_state state;
    bool passes_advice[ADVICE_NUMBER_LIMIT]; /* By number: madvise has nothing to do for it. */
    bool kind_decides[ADVICE_NUMBER_LIMIT];  /* By number: see advise_is_plain_forward. */
    bool logs;
    bool tracks_advice;    /* Something needs to know the advice in force. */
    bool watches_new_maps; /* There are map rules, or mappings are logged. */
    bool wants_paths;
    bool ksm_by_advice; /* ksm = on, on a kernel that has no switch for a whole process. */
    uint32_t stack_depth;
    size_t page_size;
    const char *exe_name;
    struct program program;
    struct plan plan;
};

extern struct process shim;

/* `arguments` may be NULL. Does nothing the second time. */
void shim_start(const char *const *arguments);

/* Starts the library if need be: allocators call the hooks before the constructor has run. */
static inline bool shim_is_active(void)
{
    if (__builtin_expect(atomic_load_explicit(&shim.state, memory_order_acquire) < SHIM_INERT, 0))
        shim_start(NULL);
    return atomic_load_explicit(&shim.state, memory_order_acquire) == SHIM_ACTIVE;
}

static inline uintptr_t page_round_up(uintptr_t size)
{
    return (size + shim.page_size - 1) & ~(shim.page_size - 1);
}

/* What one page of eight-byte page-table entries maps, which is a transparent huge page. */
static inline size_t huge_page_size(void)
{
    return shim.page_size * (shim.page_size / sizeof(uint64_t));
}
