#include "shim/entry/malloc_settings.h"

#include <limits.h>
#include <malloc.h>
#include <sys/resource.h>

#include "base/macros.h"
#include "shim/audit/records.h"
#include "shim/entry/malloc_trimmer.h"
#include "shim/kernel/own_call.h"
#include "shim/objects/libc.h"
#include "shim/process/process.h"

enum {
    THREAD_HEAP_SIZE = 64 << 20, /* A thread's heap grows no further, so a larger step is no use. */
    LEAST_MMAP_THRESHOLD = 128 << 10,
    MOST_MMAP_THRESHOLD = 32 << 20,
};

static void set_option(int option, int value)
{
    __typeof__(&mallopt) const call = objects_libc_symbol("mallopt").address;
    if (!call || !call(option, value))
        record_notice("glibc's malloc refused the value %d for its option %d", value, option);
}

static bool is_unlimited(int resource)
{
    struct rlimit limit = {0};
    return KERNEL(prlimit64, 0, resource, NULL, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY;
}

static void keep_free_memory(uint64_t bytes)
{
    /* mallopt takes an int, and reads -1 as the largest size. */
    set_option(M_TRIM_THRESHOLD, bytes > INT_MAX ? -1 : (int)bytes);

    /* Any of these options stops malloc raising this one by itself, so it starts at its end. */
    const uint64_t threshold = GREATER(bytes, LEAST_MMAP_THRESHOLD);
    set_option(M_MMAP_THRESHOLD, (int)LESSER(threshold, MOST_MMAP_THRESHOLD));

    /* malloc does not retry without the reserve, so under a limit the reserve could fail it. */
    if (is_unlimited(RLIMIT_AS) && is_unlimited(RLIMIT_DATA))
        set_option(M_TOP_PAD, (int)LESSER(bytes, THREAD_HEAP_SIZE));
    else
        record_notice("malloc_keep reserves nothing ahead, as the address space may be limited");
}

static bool are_given(const struct settings *settings)
{
    return settings->malloc_trim_ns || settings->malloc_keep || settings->malloc_arenas;
}

static void tell_of(const char *obstacle)
{
    record_notice("the malloc_ settings do nothing: %s", obstacle);
}

void malloc_settings_check_libc(void)
{
    if (are_given(&shim.plan.settings) && libc_kind() != LIBC_GLIBC)
        tell_of("the program does not use glibc's shared library");
}

void malloc_settings_apply(void)
{
    const struct settings *const settings = &shim.plan.settings;
    if (!are_given(settings) || libc_kind() != LIBC_GLIBC || settings->dry_run)
        return;
    if (objects_first_symbol("malloc") != objects_libc_symbol("malloc").address) {
        tell_of("the program uses another allocator than glibc's");
        return;
    }
    if (settings->malloc_keep)
        keep_free_memory(settings->malloc_keep);
    if (settings->malloc_arenas)
        set_option(M_ARENA_MAX, (int)settings->malloc_arenas);
    if (settings->malloc_trim_ns)
        trimmer_start();
}
