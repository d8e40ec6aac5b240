#include "shim/kernel/call.h"

#include <errno.h>
#include <sys/mman.h>

#include "shim/kernel/sandbox.h"
#include "shim/process/thread.h"

const struct hook_info hook_table[] = {
    [HOOK_MADVISE] = {"madvise", SYS_madvise, false},
    [HOOK_POSIX_MADVISE] = {"posix_madvise", SYS_madvise, false},
    [HOOK_MMAP] = {"mmap", SYS_mmap, true},
    [HOOK_MMAP64] = {"mmap64", SYS_mmap, true},
    [HOOK_MUNMAP] = {"munmap", SYS_munmap, false},
    [HOOK_MREMAP] = {"mremap", SYS_mremap, true},
    [HOOK_MPROTECT] = {"mprotect", SYS_mprotect, false},
    [HOOK_PKEY_MPROTECT] = {"pkey_mprotect", SYS_pkey_mprotect, false},
    [HOOK_MLOCK] = {"mlock", SYS_mlock, false},
    [HOOK_MLOCK2] = {"mlock2", SYS_mlock2, false},
    [HOOK_MUNLOCK] = {"munlock", SYS_munlock, false},
    [HOOK_MLOCKALL] = {"mlockall", SYS_mlockall, false},
    [HOOK_MUNLOCKALL] = {"munlockall", SYS_munlockall, false},
    [HOOK_SHMAT] = {"shmat", SYS_shmat, true},
    [HOOK_SHMDT] = {"shmdt", SYS_shmdt, false},
    [HOOK_BRK] = {"brk", SYS_brk, true},
    [HOOK_SBRK] = {"sbrk", -1, true},
    [HOOK_SYSCALL] = {"syscall", -1, true},
    [HOOK_FORK] = {"fork", -1, false},
    [HOOK_BARE_FORK] = {"_Fork", -1, false},
    [HOOK_REGISTER_ATFORK] = {"__register_atfork", -1, false},
    [HOOK_CLONE] = {"clone", -1, false},
    [HOOK_PRCTL] = {"prctl", SYS_prctl, false},
    [HOOK_PROCESS_MADVISE] = {"process_madvise", SYS_process_madvise, true},
    [HOOK_MADVISE_IN_VECTOR] = {"process_madvise", SYS_madvise, false},
    [HOOK_SECCOMP] = {"seccomp", SYS_seccomp, false},
    [HOOK_DUP2] = {"dup2", -1, false},
    [HOOK_DUP3] = {"dup3", -1, false},
    [HOOK_EXECVE] = {"execve", SYS_execve, false},
    [HOOK_EXECVEAT] = {"execveat", SYS_execveat, false},
    [HOOK_FEXECVE] = {"fexecve", -1, false},
    [HOOK_EXIT] = {"_exit", SYS_exit_group, false},
};

struct hook_link hook_links[HOOK_COUNT];

int *(*errno_of_next)(void);

enum hook hook_of_system_call(long number)
{
    for (enum hook hook = 0; hook <= HOOK_LAST_ON_MEMORY; hook++)
        if (hook_table[hook].number == number)
            return hook;
    return HOOK_COUNT;
}

bool call_is_echo(const struct call *call)
{
    const struct echo *const expected = &thread_self()->expected_echo;
    /* Registers beyond a function's arguments hold anything. */
    const bool one_argument = call->hook == HOOK_SHMDT || call->hook == HOOK_MLOCKALL;
    /* An alias may come back by another symbol. The same symbol again is a signal handler. */
    return (call->entry != ENTRY_SYMBOL || (int)call->hook != expected->hook) &&
           expected->number_plus_one == hook_table[call->hook].number + 1 &&
           expected->address == call->arguments[0] &&
           (one_argument || expected->length == call->arguments[1]);
}

/* Integer arguments travel in registers, so one prototype serves to call any of the functions. */
long call_next(const struct call *call, void *next)
{
    const long *const a = call->arguments;
    const struct hook_info *const info = &hook_table[call->hook];
    int *const error = errno_of_next();
    const int error_before = *error;
    struct echo *const expected = &thread_self()->expected_echo;
    const struct echo echo_before = *expected;
    *expected = (struct echo){info->number + 1, (int)call->hook, a[0], a[1]};

    long result;
    if (call->entry == ENTRY_SYSCALL) {
        result = ((long (*)(long, ...))next)(info->number, a[0], a[1], a[2], a[3], a[4], a[5]);
    } else {
        result = ((long (*)(long, ...))next)(a[0], a[1], a[2], a[3], a[4], a[5]);
        result = info->returns_address ? result : (int)result;
    }
    if (call->hook == HOOK_POSIX_MADVISE)
        result = -result;
    else if (result == -1)
        result = -*error;

    *expected = echo_before;
    *error = error_before;
    return result;
}

HOT long call_send(const struct call *call)
{
    if (sandbox_exists && sandbox_stops(hook_table[call->hook].number, call->arguments))
        return -ENOSYS;
    return call_forward(call);
}
