#include "shim/stacks/unwinder.h"

#if defined(__x86_64__)

#include <dlfcn.h>
#include <sys/stat.h>

#include "base/macros.h"
#include "base/sys.h"
#include "shim/arena.h"
#include "shim/objects.h"
#include "shim/stacks/libunwind_link.h"

#define BIND(handle, pointer, name)                                                                \
    ((pointer) = (__typeof__(pointer))dlsym(handle, "_Ux86_64_" name))

/* The two descriptors that a pipe would get now. */
static void find_free_descriptors(int descriptors[2])
{
    int found = 0;
    for (int descriptor = 0; found < 2; descriptor++)
        if (SYS(fcntl, descriptor, F_GETFD) < 0)
            descriptors[found++] = descriptor;
}

/* libunwind opens a pipe to test addresses with. Our accessors never use it, and it is in the way.
 */
static void close_its_pipe(const int descriptors[2])
{
    struct stat ends[2] = {0};
    for (size_t i = 0; i < COUNT_OF(ends); i++)
        if (SYS(fstat, descriptors[i], &ends[i]) != 0 || !S_ISFIFO(ends[i].st_mode) ||
            !(SYS(fcntl, descriptors[i], F_GETFL) & O_NONBLOCK))
            return;
    if (ends[0].st_ino == ends[1].st_ino) {
        SYS(close, descriptors[0]);
        SYS(close, descriptors[1]);
    }
}

const char *unwinder_load(void)
{
    if (!objects_can_be_found())
        return "they take glibc 2.35 or later";

    /* In a namespace of its own it shares nothing with the host, not even a libunwind or a heap. */
    void *const handle = dlmopen(LM_ID_NEWLM, "libunwind-x86_64.so.8", RTLD_NOW | RTLD_LOCAL);
    __typeof__(&unw_create_addr_space) create_space;
    __typeof__(&unw_set_caching_policy) set_caching;
    if (!handle || !BIND(handle, create_space, "create_addr_space") ||
        !BIND(handle, set_caching, "set_caching_policy") ||
        !BIND(handle, libunwind.init_remote, "init_remote") ||
        !BIND(handle, libunwind.step, "step") || !BIND(handle, libunwind.get_reg, "get_reg") ||
        !BIND(handle, libunwind.flush_cache, "flush_cache") ||
        !BIND(handle, libunwind.search_table, "dwarf_search_unwind_table")) {
        dlerror(); /* The host must not find our error there. */
        return "libunwind-x86_64.so.8 cannot be loaded; install libunwind8";
    }

    int descriptors[2];
    find_free_descriptors(descriptors);
    libunwind.space = create_space(&unwinder_accessors, 0);
    libunwind.stack = arena_allocate(UNWINDER_STACK_SIZE);
    if (!libunwind.space || !libunwind.stack)
        return "memory ran out";
    set_caching(libunwind.space, UNW_CACHE_GLOBAL);
    close_its_pipe(descriptors);
    libunwind.usable = true;
    return NULL;
}

#else

const char *unwinder_load(void)
{
    return "they work on x86-64 only";
}

#endif
