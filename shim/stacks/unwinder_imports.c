/*
 * The C library that libunwind gets. Used through our accessors and under our lock, it needs only
 * strings and memory. All else does nothing: its mutexes and signal masks, and the pipe and the
 * mincore with which it would test addresses in ways that a sandbox may kill for.
 */
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "shim/process/process.h"
#include "shim/runtime/arena.h"
#include "shim/stacks/libunwind_link.h"

static long do_nothing(void)
{
    return 0;
}

static size_t page_size(void)
{
    return shim.page_size;
}

static int *error_location(void)
{
    static int error;
    return &error;
}

static void *allocate_array(size_t count, size_t size)
{
    return arena_allocate(count * size);
}

static void *map_memory(void *address, size_t size)
{
    (void)address;
    void *const memory = arena_allocate(size);
    return memory ? memory : MAP_FAILED;
}

/* From 1.7 it maps its memory this way, to keep clear of libraries such as this one. */
static void *system_call(long number, void *address, size_t size)
{
    return number == SYS_mmap ? map_memory(address, size) : NULL;
}

uintptr_t unwinder_import(const char *name, bool is_function)
{
    static const struct {
        const char *name;
        const void *function;
    } imports[] = {
        {"memcpy", memcpy},         {"__memcpy_chk", memcpy},
        {"memmove", memmove},       {"memset", memset},
        {"__memset_chk", memset},   {"memcmp", memcmp},
        {"strlen", strlen},         {"strcmp", strcmp},
        {"malloc", arena_allocate}, {"mmap", map_memory},
        {"mmap64", map_memory},     {"calloc", allocate_array},
        {"syscall", system_call},   {"getpagesize", page_size},
        {"sysconf", page_size},     {"__errno_location", error_location},
    };
    static uintptr_t any_variable[4];
    for (size_t i = 0; i < COUNT_OF(imports); i++)
        if (strcmp(name, imports[i].name) == 0)
            return (uintptr_t)imports[i].function;
    return is_function ? (uintptr_t)do_nothing : (uintptr_t)any_variable;
}
