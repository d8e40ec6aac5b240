/* Looks at loaded objects without the loader's lock, which dlsym and dladdr would take. */
#pragma once

#include <link.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/text.h"

struct symbol {
    void *address; /* NULL if it was not found. */
    size_t size;
};

struct object {
    const struct link_map *map;
    uintptr_t start;
    uintptr_t end;
    const uint8_t *unwind_table; /* .eh_frame_hdr, or NULL. */
};

/* Call it first. Fails where the C library is not glibc. */
bool objects_start(void);

struct symbol objects_libc_symbol(const char *name);

/* As dlsym(RTLD_NEXT). Only while the library starts: the objects up to libc never go away. */
void *objects_next_symbol(const char *name);

/* Whether object_at works at all. It takes glibc 2.35. */
bool objects_can_be_found(void);

/* The object must be kept loaded by something, such as having a frame on this thread's stack. */
bool object_at(uintptr_t address, struct object *object);

/* Speeds object_at up. Only while the library starts. */
void objects_remember_permanent(void);

bool object_is_libc(const struct object *object);
bool object_is_ours(const struct object *object);
const char *object_path(const struct object *object);

/* The exported function that holds the address, or NULL. */
const char *object_function_at(const struct object *object, uintptr_t address);

/* Gives the bytes of the GNU build id and returns their number, or 0. */
size_t object_build_id(const struct object *object, const uint8_t **bytes);
