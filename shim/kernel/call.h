/* An intercepted call, whichever way it came in, and how to pass it on. */
#pragma once

#include <errno.h>
#include <stdint.h>
#include <sys/mman.h>

#include "base/macros.h"
#include "base/sys.h"

#ifndef SYS_process_madvise
#define SYS_process_madvise 440
#endif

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
    HOOK_CLONE,
    HOOK_PRCTL,
    HOOK_SECCOMP,
    HOOK_PROCESS_MADVISE,
    HOOK_MADVISE_IN_VECTOR, /* One range of a process_madvise, with the arguments of madvise. */
    HOOK_DUP2,
    HOOK_DUP3,
    HOOK_EXECVE,
    HOOK_EXECVEAT,
    HOOK_FEXECVE,
    HOOK_EXIT,
    HOOK_COUNT,
};

enum entry {
    ENTRY_SYMBOL,  /* Through the function that we export. */
    ENTRY_SYSCALL, /* Through syscall(). */
    ENTRY_LIBC,    /* Through the jump that we wrote over libc's function. */
    ENTRY_SITE,    /* From a system-call instruction in the program's own code. */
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

extern HIDDEN const struct hook_info hook_table[HOOK_COUNT];

struct hook_link {
    void *next;    /* The next definition: another preloaded library's, or libc's. */
    bool is_floor; /* That is libc's, and redirected to us: only the kernel lies below. */
};

extern HIDDEN struct hook_link hook_links[HOOK_COUNT];

/* Where those functions leave their errors. */
extern HIDDEN int *(*errno_of_next)(void);

#define NEXT(hook, function) ((__typeof__(&(function)))hook_links[hook].next)

/* The hook of a system call that advises or changes mappings, else HOOK_COUNT. */
enum hook hook_of_system_call(long number);

/* Whether this is a call that we passed to another library, coming back to us on its way down. */
bool call_is_echo(const struct call *call);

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
    if (!link->is_floor && call->entry < ENTRY_LIBC && link->next)
        return call_next(call, link->next);

    const long *const a = call->arguments;
    if (call->hook == HOOK_POSIX_MADVISE && a[2] == POSIX_MADV_DONTNEED)
        return 0;
    return sys_call(hook_table[call->hook].number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

/* The same for a call that we have changed or made up, which a sandbox may stop: see KERNEL. */
long call_send(const struct call *call);
