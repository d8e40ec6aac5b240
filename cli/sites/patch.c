#include "cli/sites/patch.h"

#include <limits.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/sys.h"
#include "cli/sites/stubs.h"
#include "cli/view/output.h"

/* The area holds the table and the library's path, then the stubs. */
enum { PAGE = 4096, DATA_SIZE = 2 * PAGE, PLACES_TO_TRY = 8, PLACE_STEP = 256 << 10 };

_Static_assert(sizeof(struct site_table) + PATH_MAX <= DATA_SIZE, "the data fits its pages");

struct work {
    const struct patch *patch;
    const struct sites *sites;
    struct tracee *tracee;
    uint64_t bias, flags_entry, area, area_size;
    struct stub *stubs;
};

/* On the stack are argc, the arguments, the environment and then the auxiliary vector. */
static bool read_auxiliary_vector(struct work *work)
{
    uint64_t at = tracee_stack(work->tracee), word = 0;
    if (!tracee_read(work->tracee, at, &word, sizeof word))
        return false;
    at += (word + 2) * sizeof word;
    for (word = 1; word; at += sizeof word)
        if (!tracee_read(work->tracee, at, &word, sizeof word))
            return false;
    Elf64_auxv_t entry;
    for (; tracee_read(work->tracee, at, &entry, sizeof entry) && entry.a_type;
         at += sizeof entry) {
        if (entry.a_type == AT_ENTRY)
            work->bias = entry.a_un.a_val - work->sites->entry;
        if (entry.a_type == AT_FLAGS && !entry.a_un.a_val)
            work->flags_entry = at;
    }
    return true;
}

static bool is_as_read(const struct work *work)
{
    for (size_t i = 0; i < work->sites->detour_count; i++) {
        const struct detour *const detour = &work->sites->detours[i];
        uint8_t bytes[sizeof detour->replaced];
        if (!tracee_read(work->tracee, detour->address + work->bias, bytes,
                         detour->replaced_size) ||
            memcmp(bytes, detour->replaced, detour->replaced_size) != 0 ||
            !tracee_read(work->tracee, detour->syscall + work->bias, bytes, 2) ||
            memcmp(bytes, "\x0f\x05", 2) != 0)
            return false;
    }
    return true;
}

static uint64_t stub_address(const struct work *work, size_t index)
{
    return work->area + DATA_SIZE + index * STUB_SIZE;
}

static bool make_stubs(struct work *work)
{
    for (size_t i = 0; i < work->sites->detour_count; i++)
        if (!stub_make(&work->stubs[i], &work->sites->detours[i], work->bias, stub_address(work, i),
                       work->area))
            return false;
    return true;
}

/* Just below the program, where a jump reaches it and the heap never grows. */
static const char *map_area(struct work *work)
{
    work->area_size = DATA_SIZE + work->sites->detour_count * STUB_SIZE;
    const uint64_t top = work->sites->start + work->bias - PAGE;
    for (uint64_t place = 0; place < PLACES_TO_TRY; place++) {
        const uint64_t hint = (top - work->area_size - place * PLACE_STEP) & ~(uint64_t)(PAGE - 1);
        const long area =
            TRACEE_CALL(work->tracee, mmap, hint, work->area_size, PROT_READ | PROT_EXEC,
                        MAP_PRIVATE | MAP_ANONYMOUS, UINT64_MAX);
        if (sys_failed(area))
            return string_of("the system refuses memory for new code (%s)", strerror((int)-area));
        work->area = (uint64_t)area;
        if (make_stubs(work))
            return NULL;
        TRACEE_CALL(work->tracee, munmap, work->area, work->area_size);
    }
    return "there is no free address within a jump of its code";
}

static bool write_area(const struct work *work)
{
    struct site_table table = work->patch->table;
    table.borrowed_entry = work->patch->loader ? 0 : work->flags_entry;
    table.bias = work->bias;
    const size_t ours = offsetof(struct site_table, mark);
    bool is_written =
        TRACEE_CALL(work->tracee, mprotect, work->area, DATA_SIZE, PROT_READ | PROT_WRITE) == 0 &&
        tracee_write(work->tracee, work->area + ours, (char *)&table + ours, sizeof table - ours);
    for (size_t i = 0; is_written && i < work->sites->detour_count; i++)
        is_written = tracee_write(work->tracee, stub_address(work, i), work->stubs[i].code,
                                  work->stubs[i].size);
    return is_written;
}

static const char *bring_library(const struct work *work)
{
    const struct loader *const loader = work->patch->loader;
    if (!loader) {
        const Elf64_auxv_t entry = {AT_SITE_TABLE, {work->area}};
        return work->flags_entry &&
                       tracee_write(work->tracee, work->flags_entry, &entry, sizeof entry)
                   ? NULL
                   : "this kernel's auxiliary vector has no entry to spare";
    }
    const uint64_t path = work->area + sizeof(struct site_table);
    const size_t length = strnlen(loader->path, PATH_MAX - 1);
    tracee_write(work->tracee, path, loader->path, length);
    const long entry = loader_load(loader, work->tracee, path);
    if (sys_failed(entry))
        return string_of("the library cannot be mapped (%s)", strerror((int)-entry));
    tracee_divert(work->tracee, (uint64_t)entry, work->area);
    return NULL;
}

/* A jump that is half written would be fatal, but its page is writable once any byte of it is. */
static void write_jumps(const struct work *work)
{
    for (size_t i = 0; i < work->sites->detour_count; i++) {
        const struct detour *const detour = &work->sites->detours[i];
        const uint64_t address = detour->address + work->bias;
        if (!tracee_write(work->tracee, address, work->stubs[i].jump, detour->replaced_size))
            tracee_write(work->tracee, address, detour->replaced, detour->replaced_size);
    }
}

static const char *install(struct work *work)
{
    const char *obstacle = map_area(work);
    if (obstacle)
        return obstacle;
    obstacle = write_area(work) ? bring_library(work) : "the system forbids writing to code";
    if (obstacle)
        TRACEE_CALL(work->tracee, munmap, work->area, work->area_size);
    else
        write_jumps(work);
    return obstacle;
}

const char *patch_apply(const struct patch *patch, struct tracee *tracee)
{
    struct work work = {.patch = patch, .sites = patch->sites, .tracee = tracee};
    if (!read_auxiliary_vector(&work))
        return "the system forbids reading its memory";
    if (!is_as_read(&work))
        return "the code that was loaded is not the code that was read";
    tracee->syscall = work.sites->detours[0].syscall + work.bias;
    work.stubs = must_have(calloc(work.sites->detour_count, sizeof *work.stubs));
    const char *const obstacle = install(&work);
    free(work.stubs);
    return obstacle;
}
