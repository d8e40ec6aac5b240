#include "shim/objects/libc.h"

#include "base/macros.h"
#include "base/text.h"
#include "policy/glob.h"

extern HIDDEN ElfW(Dyn) _DYNAMIC[]; /* NOLINT(readability-redundant-declaration): not in musl */

static const struct link_map *first_map, *own_map, *found_map;
static struct symbol_table libc_table;
static enum libc_kind found_kind;

static bool is_libc(const char *path)
{
    const char *const name = base_name(path);
    return starts_with(name, "libc.so") || starts_with(name, "ld-musl-") ||
           starts_with(name, "libc.musl-") || starts_with(name, "libc-2.");
}

bool libc_find(const struct link_map *first, enum libc_kind kind)
{
    /* If we come after libc, the only callers are those that asked for us by name. */
    first_map = first;
    for (const struct link_map *map = first; map && !found_map; map = map->l_next) {
        if (map->l_ld == _DYNAMIC)
            own_map = map;
        else if (map != first && is_libc(map->l_name))
            found_map = map;
    }
    if (!found_map)
        return false;
    libc_table = symbol_table_at(found_map->l_ld, found_map->l_addr);
    found_kind = kind;
    return true;
}

enum libc_kind libc_kind(void)
{
    return found_kind;
}

const struct link_map *libc_map(void)
{
    return found_map;
}

HOT const char *libc_name(void)
{
    return found_kind == LIBC_GLIBC ? "libc.so.6" : base_name(found_map->l_name);
}

struct symbol objects_libc_symbol(const char *name)
{
    return symbol_table_find(&libc_table, name);
}

static void *find_between(const struct link_map *map, const struct link_map *end, const char *name)
{
    for (; map && map != end; map = map->l_next) {
        const struct symbol_table table = symbol_table_at(map->l_ld, map->l_addr);
        void *const address = symbol_table_find(&table, name).address;
        if (address)
            return address;
    }
    return NULL;
}

void *objects_next_symbol(const char *name)
{
    void *const address = own_map ? find_between(own_map->l_next, found_map, name) : NULL;
    return address ? address : objects_libc_symbol(name).address;
}

void *objects_first_symbol(const char *name)
{
    return find_between(first_map, NULL, name);
}

const char *objects_own_path(void)
{
    return own_map ? own_map->l_name : NULL;
}

bool objects_have_earlier_copy(void)
{
    for (const struct link_map *map = first_map; own_map && map != own_map; map = map->l_next) {
        const struct symbol_table table = symbol_table_at(map->l_ld, map->l_addr);
        if (table.soname && starts_with(table.names + table.soname, "libmadvise-shim.so"))
            return true;
    }
    return false;
}
