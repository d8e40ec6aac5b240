#include "shim/entry/malloc_libc.h"

#include <dlfcn.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "shim/kernel/sandbox.h"
#include "shim/objects/libc.h"

/* Before glibc 2.34 threads are a library of their own, and so is dlopen, but for this one. */
static void load_threads(void)
{
    const int as_dlopen = (int)0x80000000;
    void *(*const load)(const char *name, int mode) =
        objects_libc_symbol("__libc_dlopen_mode").address;
    if (load)
        load("libpthread.so.0", RTLD_NOW | as_dlopen);
}

bool malloc_libc_find(struct malloc_libc *libc)
{
    if (!objects_first_symbol("pthread_create"))
        load_threads();
    *libc = (struct malloc_libc){
        .trim = objects_libc_symbol("malloc_trim").address,
        .create = objects_first_symbol("pthread_create"),
        .attr_init = objects_first_symbol("pthread_attr_init"),
        .attr_setstacksize = objects_first_symbol("pthread_attr_setstacksize"),
        .attr_setdetachstate = objects_first_symbol("pthread_attr_setdetachstate"),
        .key_create = objects_first_symbol("pthread_key_create"),
        .setspecific = objects_first_symbol("pthread_setspecific"),
        .register_atfork = objects_libc_symbol("__register_atfork").address,
    };
    return libc->trim && libc->create && libc->attr_init && libc->attr_setstacksize &&
           libc->attr_setdetachstate && libc->key_create && libc->setspecific &&
           libc->register_atfork;
}

bool malloc_libc_is_forbidden(void)
{
    enum { CLONE3 = 435 }; /* On every processor. Older headers lack the name. */
    static const struct {
        long number;
        long arguments[6];
    } calls[] = {
        {SYS_clone, {THREAD_CLONE_FLAGS, 1}},
        {CLONE3, {1, 88}},
        {SYS_mmap, {0, 1 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1}},
        {SYS_mprotect, {1, 1 << 20, PROT_READ | PROT_WRITE}},
        {SYS_set_robust_list, {1, 24}},
        {SYS_rseq, {1, 32}},
        {SYS_futex, {1, FUTEX_WAKE_PRIVATE}},
        {SYS_madvise, {1, 1, MADV_DONTNEED}},
        {SYS_brk, {1}},
        {SYS_exit, {0}},
        {SYS_getpid, {0}},
    };
    for (size_t i = 0; sandbox_exists && i < COUNT_OF(calls); i++)
        if (sandbox_judge(calls[i].number, calls[i].arguments) == SANDBOX_FORBIDS)
            return true;
    return false;
}
