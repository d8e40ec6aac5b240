#include "shim/objects/objects.h"

#include "base/macros.h"
#include "policy/glob.h"
#include "shim/kernel/touch.h"
#include "shim/process/process.h"

enum { MOST_PERMANENT = 1024, NEEDED_SLOTS = 4096 };

/* struct dl_find_object on 64-bit systems, so that older headers can build this. */
struct found_object {
    uint64_t flags;
    uintptr_t start;
    uintptr_t end;
    const struct link_map *map;
    const uint8_t *unwind_table;
    uint64_t reserved[7];
};

static int (*find_object)(uintptr_t address, struct found_object *found);
static struct segments program_segments;

/* libc and the program make most calls. With no find_object, all that is never unloaded follows. */
static struct object libc, program;
static BULKY struct object permanent[MOST_PERMANENT];
static size_t permanent_count;

static struct object object_of(const struct link_map *map, struct segments segments)
{
    struct object object = {map, UINTPTR_MAX, 0, segments_find(segments, PT_GNU_EH_FRAME)};
    for (const ElfW(Phdr) *load = segments.first; load < segments.first + segments.count; load++) {
        if (load->p_type == PT_LOAD) {
            object.start = LESSER(object.start, (segments.bias + load->p_vaddr) & -shim.page_size);
            object.end = GREATER(object.end, segments.bias + load->p_vaddr + load->p_memsz);
        }
    }
    return object.end ? object : (struct object){0};
}

static struct object shared_object_of(const struct link_map *map)
{
    /* One that was linked for an address of its own does not begin at its bias. */
    if (!map->l_addr || (map != libc_map() && !touch_for_reading(map->l_addr)))
        return (struct object){0};
    const struct segments segments = segments_at(map->l_addr, map->l_addr);
    return segments_find(segments, PT_DYNAMIC) == map->l_ld ? object_of(map, segments)
                                                            : (struct object){0};
}

/* The slot of a name in a set of hashes. It is 0 if the name is not there. */
static uint32_t *needed_slot(const char *path, uint32_t *hash)
{
    static BULKY uint32_t needed[NEEDED_SLOTS];
    *hash = 0;
    for (const char *letter = base_name(path); *letter; letter++)
        *hash = *hash * 33 + (unsigned char)*letter;
    *hash |= 1U << 31;
    size_t slot = *hash % NEEDED_SLOTS;
    for (size_t tries = 0; needed[slot] && needed[slot] != *hash && tries < 64; tries++)
        slot = (slot + 1) % NEEDED_SLOTS;
    return &needed[slot];
}

/* What an earlier constructor has opened may be closed again. It is what nothing before it needs.
 */
static void list_permanent(const struct link_map *first)
{
    bool is_past_libc = false;
    for (const struct link_map *map = first; map && permanent_count < MOST_PERMANENT;
         map = map->l_next) {
        uint32_t hash;
        if (is_past_libc && libc_kind() == LIBC_GLIBC && !*needed_slot(map->l_name, &hash))
            return;
        is_past_libc |= map == libc_map();
        const char *const names = symbol_table_at(map->l_ld, map->l_addr).names;
        for (const ElfW(Dyn) *entry = map->l_ld; names && entry->d_tag != DT_NULL; entry++) {
            if (entry->d_tag == DT_NEEDED) {
                uint32_t *const slot = needed_slot(names + entry->d_un.d_val, &hash);
                *slot = hash;
            }
        }
        if (map != first)
            permanent[permanent_count++] = shared_object_of(map);
    }
}

void objects_start(const struct link_map *first, struct segments segments)
{
    if (!first)
        return;
    program_segments = segments;
    program = object_of(first, segments);
    find_object = (__typeof__(find_object))objects_libc_symbol("_dl_find_object").address;
    libc = shared_object_of(libc_map());
    if (!find_object)
        list_permanent(first);
}

bool objects_can_be_found(void)
{
    return find_object != NULL;
}

static bool holds(const struct object *object, uintptr_t address)
{
    return address >= object->start && address < object->end;
}

static inline const struct object *permanent_at(uintptr_t address)
{
    const struct object *known = holds(&program, address) ? &program
                                 : holds(&libc, address)  ? &libc
                                                          : NULL;
    for (size_t i = 0; !known && i < permanent_count; i++)
        known = holds(&permanent[i], address) ? &permanent[i] : NULL;
    return known;
}

bool objects_stay_at(uintptr_t address)
{
    return permanent_at(address) != NULL;
}

HOT bool object_at(uintptr_t address, struct object *object)
{
    const struct object *const known = permanent_at(address);
    if (known) {
        *object = *known;
        return true;
    }
    struct found_object found;
    if (!find_object || find_object(address, &found) != 0)
        return false;
    *object = (struct object){found.map, found.start, found.end, found.unwind_table};
    return true;
}

HOT bool libc_holds(uintptr_t address)
{
    return holds(&libc, address);
}

bool object_is_ours(const struct object *object)
{
    return holds(object, (uintptr_t)object_is_ours);
}

HOT const char *object_path(const struct object *object)
{
    if (object->map != program.map && object->map->l_name[0])
        return object->map->l_name;
    return shim.program.aliases[0] ? shim.program.aliases[0] : shim.program.path;
}

const char *object_function_at(const struct object *object, uintptr_t address)
{
    const struct symbol_table table = symbol_table_at(object->map->l_ld, object->map->l_addr);
    return symbol_table_name_at(&table, address);
}

size_t object_build_id(const struct object *object, const uint8_t **bytes)
{
    return segments_note(object->map == program.map
                             ? program_segments
                             : segments_at(object->start, object->map->l_addr),
                         "GNU", NT_GNU_BUILD_ID, bytes);
}
