/*
 * The ELF files behind a frame. A file counts only if it has the build id that the log recorded.
 * libdwfl is not used, since it would ask debuginfod servers for what it cannot find.
 */
#pragma once

#include <elfutils/libdw.h>

#include "cli/log/record.h"

struct function {
    uint64_t start;
    uint64_t size;
    uint64_t reach; /* The furthest end of this function and those before it. */
    const char *name;
    bool is_exported;
};

struct object {
    bool is_open;
    Elf *binary; /* Each of these three may be NULL. */
    Elf *debug;
    Dwarf *dwarf;
    struct function *functions; /* By start. */
    size_t function_count;
};

/* `debug_folder` is searched before /usr/lib/debug, and may be NULL. */
void object_open(struct object *object, const struct frame *frame, const char *debug_folder);
void object_close(struct object *object);

/* The symbols that contain an address, one for each call: pass NULL, then the last result. */
const struct function *object_next_function(const struct object *object, uint64_t address,
                                            const struct function *last);
