/* An intercepted call, whichever way it came in, and how to pass it on. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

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

/* Passes a call on. Like all that follow, it returns what the kernel would, and keeps errno. */
long call_forward(const struct call *call);

/* Whether this is a call that we passed to another library, coming back to us on its way down. */
bool call_is_echo(const struct call *call);

/* Does whatever the policy says, then returns in libc's way, with errno. */
long call_handle(const struct call *call);

long libc_result(long result);
