#include "shim/hooks/call.h"

#include <errno.h>
#include <sys/mman.h>

#include "base/macros.h"
#include "base/sys.h"
#include "shim/advise/advise.h"
#include "shim/objects.h"
#include "shim/process.h"
#include "shim/track/track.h"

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
    [HOOK_DUP2] = {"dup2", -1, false},
    [HOOK_DUP3] = {"dup3", -1, false},
    [HOOK_EXECVE] = {"execve", SYS_execve, false},
    [HOOK_EXIT] = {"_exit", SYS_exit_group, false},
};

struct hook_link hook_links[HOOK_COUNT];

/* The call that this thread has handed to the next library. */
struct echo {
    long number_plus_one;
    long address;
    long length;
    enum hook hook;
};
static THREAD_LOCAL struct echo expected_echo;

void hooks_link(void)
{
    for (enum hook hook = 0; hook < HOOK_COUNT; hook++)
        hook_links[hook].next = objects_next_symbol(hook_table[hook].name);
}

/* Whether this is a call that we passed to another library, coming back to us on its way down. */
static bool call_is_echo(const struct call *call)
{
    /* Registers beyond a function's arguments hold anything. */
    const bool one_argument = call->hook == HOOK_SHMDT || call->hook == HOOK_MLOCKALL;
    /* An alias may come back by another symbol. The same symbol again is a signal handler. */
    return expected_echo.number_plus_one &&
           (call->entry != ENTRY_SYMBOL || call->hook != expected_echo.hook) &&
           expected_echo.number_plus_one == hook_table[call->hook].number + 1 &&
           expected_echo.address == call->arguments[0] &&
           (one_argument || expected_echo.length == call->arguments[1]);
}

/* Integer arguments travel in registers, so one prototype serves to call any of the functions. */
long call_next(const struct call *call, void *next)
{
    const long *const a = call->arguments;
    const struct hook_info *const info = &hook_table[call->hook];
    int *const error = &errno;
    const int error_before = *error;
    const struct echo echo_before = expected_echo;
    expected_echo = (struct echo){info->number + 1, a[0], a[1], call->hook};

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

    expected_echo = echo_before;
    *error = error_before;
    return result;
}

HOT long call_handle(const struct call *call)
{
    long result;
    if (!shim_is_active() || call_is_echo(call))
        result = call_forward(call);
    else if (call->hook == HOOK_MADVISE || call->hook == HOOK_POSIX_MADVISE)
        result = advise_is_plain_forward(call) ? call_forward(call) : -advise_call(call);
    else
        result = track_call(call);
    return call->hook == HOOK_POSIX_MADVISE ? -result : libc_result(result);
}
