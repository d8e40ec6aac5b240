/* Whose code an address is in, without the loader's lock, which dladdr would take. */
#pragma once

#include "base/text.h"
#include "shim/objects/libc.h"
#include "shim/objects/segments.h"

struct object {
    const struct link_map *map;
    uintptr_t start;
    uintptr_t end;
    const uint8_t *unwind_table; /* .eh_frame_hdr, or NULL. */
};

/* `first` is the head of the loader's list, and NULL in a static program. */
void objects_start(const struct link_map *first, struct segments program);

/* Whether object_at knows what dlopen has loaded. That takes glibc 2.35. */
bool objects_can_be_found(void);

/* The object must be kept loaded by something, such as having a frame on this thread's stack. */
bool object_at(uintptr_t address, struct object *object);

/* Whether the address is in an object that is never unloaded. */
bool objects_stay_at(uintptr_t address);

bool libc_holds(uintptr_t address);
bool object_is_ours(const struct object *object);
const char *object_path(const struct object *object);

/* The exported function that holds the address, or NULL. */
const char *object_function_at(const struct object *object, uintptr_t address);

/* Gives the bytes of the GNU build id and returns their number, or 0. */
size_t object_build_id(const struct object *object, const uint8_t **bytes);
