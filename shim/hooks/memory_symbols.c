/* The exported functions that advise or change mappings. */
#undef _FILE_OFFSET_BITS /* It would rename mmap to mmap64, and both are defined here. */
#undef _TIME_BITS

#include <stdarg.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/macros.h"
#include "shim/fork.h"
#include "shim/hooks/export.h"
#include "shim/track/track.h"

#define HANDLE(hook, ...) call_handle(CALL(hook, ENTRY_SYMBOL, __VA_ARGS__))

/* Apart, so that the fast path needs no frame. */
static HOT ANY_STACK __attribute__((noinline)) int
handle_madvise(void *address, size_t length, int advice, uintptr_t return_address)
{
    return (int)call_handle(&(struct call){
        HOOK_MADVISE, ENTRY_SYMBOL, return_address, {(long)address, (long)length, advice}});
}

EXPORT HOT int madvise(void *address, size_t length, int advice)
{
    if (!passes_advice(advice))
        return handle_madvise(address, length, advice, (uintptr_t)__builtin_return_address(0));
    if (hook_links[HOOK_MADVISE].is_floor)
        return (int)libc_result(SYS(madvise, address, length, advice));
    return NEXT(HOOK_MADVISE, madvise)(address, length, advice);
}

EXPORT ANY_STACK int posix_madvise(void *address, size_t length, int advice)
{
    return (int)HANDLE(HOOK_POSIX_MADVISE, (long)address, (long)length, advice);
}

EXPORT ANY_STACK void *mmap(void *address, size_t length, int protection, int flags, int file,
                            off_t offset)
{
    return (void *)HANDLE(HOOK_MMAP, (long)address, (long)length, protection, flags, file, offset);
}

EXPORT ANY_STACK void *mmap64(void *address, size_t length, int protection, int flags, int file,
                              off64_t offset)
{
    return (void *)HANDLE(HOOK_MMAP64, (long)address, (long)length, protection, flags, file,
                          offset);
}

EXPORT ANY_STACK int munmap(void *address, size_t length)
{
    return (int)HANDLE(HOOK_MUNMAP, (long)address, (long)length);
}

EXPORT ANY_STACK void *mremap(void *address, size_t old_length, size_t new_length, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    void *const target = flags & (MREMAP_FIXED | MREMAP_DONTUNMAP) ? va_arg(rest, void *) : NULL;
    va_end(rest);
    return (void *)HANDLE(HOOK_MREMAP, (long)address, (long)old_length, (long)new_length, flags,
                          (long)target);
}

EXPORT ANY_STACK int mprotect(void *address, size_t length, int protection)
{
    return (int)HANDLE(HOOK_MPROTECT, (long)address, (long)length, protection);
}

EXPORT ANY_STACK int pkey_mprotect(void *address, size_t length, int protection, int key)
{
    return (int)HANDLE(HOOK_PKEY_MPROTECT, (long)address, (long)length, protection, key);
}

EXPORT ANY_STACK int mlock(const void *address, size_t length)
{
    return (int)HANDLE(HOOK_MLOCK, (long)address, (long)length);
}

EXPORT ANY_STACK int mlock2(const void *address, size_t length, unsigned flags)
{
    return (int)HANDLE(HOOK_MLOCK2, (long)address, (long)length, flags);
}

EXPORT ANY_STACK int munlock(const void *address, size_t length)
{
    return (int)HANDLE(HOOK_MUNLOCK, (long)address, (long)length);
}

EXPORT ANY_STACK int mlockall(int flags)
{
    return (int)HANDLE(HOOK_MLOCKALL, flags);
}

EXPORT ANY_STACK int munlockall(void)
{
    return (int)HANDLE(HOOK_MUNLOCKALL, 0);
}

EXPORT ANY_STACK void *shmat(int segment, const void *address, int flags)
{
    return (void *)HANDLE(HOOK_SHMAT, segment, (long)address, flags);
}

EXPORT ANY_STACK int shmdt(const void *address)
{
    return (int)HANDLE(HOOK_SHMDT, (long)address);
}

/* glibc keeps the break in a variable, so these two are always its to do; we look afterwards. */
EXPORT ANY_STACK int brk(void *address)
{
    const struct call *const call = CALL(HOOK_BRK, ENTRY_SYMBOL, 0);
    const bool active = shim_is_active();
    const int result = NEXT(HOOK_BRK, brk)(address);
    if (active)
        track_break(call, (uintptr_t)__curbrk);
    return result;
}

EXPORT ANY_STACK void *sbrk(intptr_t increment)
{
    const struct call *const call = CALL(HOOK_BRK, ENTRY_SYMBOL, 0);
    const bool active = shim_is_active();
    void *const before = NEXT(HOOK_SBRK, sbrk)(increment);
    /* sbrk(0) is called without malloc's lock, so what it saw may be stale already. */
    if (active && increment && before != (void *)-1) {
        track_first_break((uintptr_t)before);
        track_break(call, (uintptr_t)__curbrk);
    }
    return before;
}

static enum hook hook_of_system_call(long number)
{
    /* Programs make futex calls this way by the million. */
    if (number == SYS_futex)
        return HOOK_COUNT;
    for (enum hook hook = 0; hook <= HOOK_LAST_ON_MEMORY; hook++)
        if (hook_table[hook].number == number)
            return hook;
    return HOOK_COUNT;
}

static ANY_STACK __attribute__((noinline)) long handle_system_call(enum hook hook,
                                                                   uintptr_t return_address, long a,
                                                                   long b, long c, long d, long e,
                                                                   long f)
{
    /* The kernel reads an int from these, whatever the upper half of the register holds. */
    if (hook == HOOK_MADVISE)
        c = (int)c;
    return call_handle(&(struct call){hook, ENTRY_SYSCALL, return_address, {a, b, c, d, e, f}});
}

/* With a fixed number of arguments the last line is a jump, as a clone onto a new stack needs. */
long exported_syscall(long number, long a, long b, long c, long d, long e,
                      long f) __asm__("syscall");

EXPORT long exported_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    if (shim_is_active()) {
        const enum hook hook = hook_of_system_call(number);
        if (hook != HOOK_COUNT)
            return handle_system_call(hook, (uintptr_t)__builtin_return_address(0), a, b, c, d, e,
                                      f);
        if (fork_is_system_call(number, a, b))
            return fork_by_system_call(number, a, b, c, d, e);
    }
    return NEXT(HOOK_SYSCALL, exported_syscall)(number, a, b, c, d, e, f);
}
