/* An intercepted call, whichever way it came in, and how to pass it on. */
#pragma once

#include <errno.h>
#include <stdint.h>
#include <sys/mman.h>

#include "base/sys.h"

enum hook {
    HOOK_MADVISE,
    HOOK_POSIX_MADVISE,
    HOOK_MMAP,
    HOOK_MMAP64,
    HOOK_MUNMAP,
    HOOK_MREMAP,
    HOOK_MPROTECT,
    HOOK_PKEY_MPROTECT,
    HOOK_MLOCK,
    HOOK_MLOCK2,
    HOOK_MUNLOCK,
    HOOK_MLOCKALL,
    HOOK_MUNLOCKALL,
    HOOK_SHMAT,
    HOOK_SHMDT,
    HOOK_BRK,
    HOOK_LAST_ON_MEMORY = HOOK_BRK,
    HOOK_SBRK,
    HOOK_SYSCALL,
    HOOK_FORK,
    HOOK_BARE_FORK,
    HOOK_REGISTER_ATFORK,
    HOOK_DUP2,
    HOOK_DUP3,
    HOOK_EXECVE,
    HOOK_EXIT,
    HOOK_COUNT,
};

enum entry {
    ENTRY_SYMBOL,  /* Through the function that we export. */
    ENTRY_SYSCALL, /* Through syscall(). */
    ENTRY_LIBC,    /* Through the jump that we wrote over glibc's function. */
};

struct call {
    enum hook hook;
    enum entry entry;
    uintptr_t return_address;
    long arguments[6];
};

#define CALL(hook, entry, ...)                                                                     \
    (&(struct call){hook, entry, (uintptr_t)__builtin_return_address(0), {__VA_ARGS__}})

struct hook_info {
    char name[20];
    int number; /* Of its system call; -1 if it has none of its own. */
    bool returns_address;
};

extern const struct hook_info hook_table[HOOK_COUNT];

struct hook_link {
    void *next;    /* The next definition: another preloaded library's, or glibc's. */
    bool is_floor; /* That is glibc's, and redirected to us: only the kernel lies below. */
};

extern struct hook_link hook_links[HOOK_COUNT];

#define NEXT(hook, function) ((__typeof__(&(function)))hook_links[hook].next)

void hooks_link(void);

/* Calls another library's function. Returns what the kernel would, and keeps errno. */
long call_next(const struct call *call, void *next);

/*
 * Passes a call on, with the same kind of result. It is inline because the kernel's defences clear
 * the CPU's return predictor, so that every frame above a system call costs a misprediction.
 */
static inline long call_forward(const struct call *call)
{
    const struct hook_link *const link =
        &hook_links[call->entry == ENTRY_SYSCALL ? HOOK_SYSCALL : call->hook];
    if (!link->is_floor && call->entry != ENTRY_LIBC && link->next)
        return call_next(call, link->next);

    const long *const a = call->arguments;
    if (call->hook == HOOK_POSIX_MADVISE && a[2] == POSIX_MADV_DONTNEED)
        return 0;
    return sys_call(hook_table[call->hook].number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

/* Does whatever the policy says, then returns in libc's way, with errno. */
long call_handle(const struct call *call);

static inline long libc_result(long result)
{
    if (__builtin_expect(!sys_failed(result), 1))
        return result;
    errno = (int)-result;
    return -1;
}
