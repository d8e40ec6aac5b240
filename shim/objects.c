#include "shim/objects.h"

#include <dlfcn.h>
#include <sys/auxv.h>

#include "base/macros.h"
#include "policy/glob.h"
#include "shim/process.h"

struct symbol_table {
    const ElfW(Sym) * symbols;
    const char *names;
    const ElfW(Half) * versions;
    const uint32_t *gnu_hash;
    const uint32_t *sysv_hash;
};

/* struct dl_find_object on 64-bit systems, so that older headers can build this. */
struct found_object {
    uint64_t flags;
    uintptr_t start;
    uintptr_t end;
    const struct link_map *map;
    const uint8_t *unwind_table;
    uint64_t reserved[7];
};

static const struct link_map *our_map, *libc_map;
static struct symbol_table libc_table;
static int (*find_object)(uintptr_t address, struct found_object *found);

/* libc and the program make most calls, and are never unloaded. */
static struct object permanent[2];

static struct symbol_table table_of(const struct link_map *map)
{
    struct symbol_table table = {0};
    for (const ElfW(Dyn) *entry = map->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
        /* The loader relocates these in place, except where the section is read-only. */
        const uintptr_t value = entry->d_un.d_ptr;
        const void *const address =
            (const void *)(value < map->l_addr ? value + map->l_addr : value);
        if (entry->d_tag == DT_SYMTAB)
            table.symbols = address;
        else if (entry->d_tag == DT_STRTAB)
            table.names = address;
        else if (entry->d_tag == DT_VERSYM)
            table.versions = address;
        else if (entry->d_tag == DT_GNU_HASH)
            table.gnu_hash = address;
        else if (entry->d_tag == DT_HASH)
            table.sysv_hash = address;
    }
    return table;
}

/* A GNU hash table is four words, a Bloom filter, buckets, and chains whose low bit ends them. */
static const uint32_t *gnu_buckets(const uint32_t *hash)
{
    return hash + 4 + hash[2] * (sizeof(ElfW(Addr)) / sizeof *hash);
}

static uint32_t gnu_chain(const uint32_t *hash, uint32_t index)
{
    return gnu_buckets(hash)[hash[0] + index - hash[1]];
}

static uint32_t symbol_count(const struct symbol_table *table)
{
    const uint32_t *const hash = table->gnu_hash;
    if (!hash)
        return table->sysv_hash ? table->sysv_hash[1] : 0;
    uint32_t bucket = hash[0];
    while (bucket && !gnu_buckets(hash)[bucket - 1])
        bucket--;
    if (!bucket)
        return 0;
    uint32_t last = gnu_buckets(hash)[bucket - 1];
    while (!(gnu_chain(hash, last) & 1))
        last++;
    return last + 1;
}

static bool defines(const struct symbol_table *table, uint32_t index, const char *name)
{
    const ElfW(Sym) *const symbol = &table->symbols[index];
    const bool old_version = table->versions && (table->versions[index] & 0x8000);
    return symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
           !old_version && strcmp(table->names + symbol->st_name, name) == 0;
}

/* The index of a function's default version, or 0. */
static uint32_t find_function(const struct symbol_table *table, const char *name)
{
    const uint32_t *const hash = table->gnu_hash;
    if (!hash) {
        uint32_t index = symbol_count(table);
        while (index && !defines(table, --index, name))
            continue;
        return index;
    }
    uint32_t code = 5381;
    for (const char *letter = name; *letter; letter++)
        code = code * 33 + (unsigned char)*letter;
    for (uint32_t index = hash[0] ? gnu_buckets(hash)[code % hash[0]] : 0; index; index++) {
        if ((gnu_chain(hash, index) | 1) == (code | 1) && defines(table, index, name))
            return index;
        if (gnu_chain(hash, index) & 1)
            break;
    }
    return 0;
}

static struct symbol look_up(const struct link_map *map, const struct symbol_table *table,
                             const char *name)
{
    const uint32_t index = table->symbols && table->names ? find_function(table, name) : 0;
    if (!index)
        return (struct symbol){0};
    const ElfW(Sym) *const symbol = &table->symbols[index];
    return (struct symbol){(void *)(map->l_addr + symbol->st_value), symbol->st_size};
}

struct symbol objects_libc_symbol(const char *name)
{
    return look_up(libc_map, &libc_table, name);
}

void *objects_next_symbol(const char *name)
{
    for (const struct link_map *map = our_map ? our_map->l_next : NULL; map && map != libc_map;
         map = map->l_next) {
        const struct symbol_table table = table_of(map);
        void *const address = look_up(map, &table, name).address;
        if (address)
            return address;
    }
    return objects_libc_symbol(name).address;
}

bool objects_start(void)
{
    /* If we come after libc, the only callers are those that asked for us by name. */
    for (const struct link_map *map = _r_debug.r_map; map && !libc_map; map = map->l_next) {
        if (map->l_ld == _DYNAMIC)
            our_map = map;
        else if (starts_with(base_name(map->l_name), "libc.so."))
            libc_map = map;
    }
    if (!libc_map)
        return false;
    libc_table = table_of(libc_map);
    find_object = (__typeof__(find_object))objects_libc_symbol("_dl_find_object").address;
    return true;
}

bool objects_can_be_found(void)
{
    return find_object != NULL;
}

HOT bool object_at(uintptr_t address, struct object *object)
{
    for (size_t i = 0; i < COUNT_OF(permanent); i++) {
        if (address - permanent[i].start < permanent[i].end - permanent[i].start) {
            *object = permanent[i];
            return true;
        }
    }
    struct found_object found;
    if (!find_object || find_object(address, &found) != 0)
        return false;
    *object = (struct object){found.map, found.start, found.end, found.unwind_table};
    return true;
}

void objects_remember_permanent(void)
{
    object_at((uintptr_t)find_object, &permanent[0]);
    object_at(getauxval(AT_ENTRY), &permanent[1]);
}

HOT bool object_is_libc(const struct object *object)
{
    return object->map == libc_map;
}

bool object_is_ours(const struct object *object)
{
    return object->map->l_ld == _DYNAMIC;
}

HOT const char *object_path(const struct object *object)
{
    if (object->map->l_name[0])
        return object->map->l_name;
    return shim.program.aliases[0] ? shim.program.aliases[0] : shim.program.path;
}

const char *object_function_at(const struct object *object, uintptr_t address)
{
    const struct symbol_table table = table_of(object->map);
    const uintptr_t offset = address - object->map->l_addr;
    for (uint32_t index = table.symbols ? symbol_count(&table) : 0; index-- > 0;) {
        const ElfW(Sym) *const symbol = &table.symbols[index];
        if (offset - symbol->st_value < symbol->st_size && symbol->st_shndx != SHN_UNDEF &&
            ELF64_ST_TYPE(symbol->st_info) == STT_FUNC)
            return table.names + symbol->st_name;
    }
    return NULL;
}

static size_t find_build_id(const ElfW(Phdr) * segment, uintptr_t bias, const uint8_t **bytes)
{
    const uintptr_t padding = segment->p_align == 8 ? 7 : 3;
    uintptr_t at = bias + segment->p_vaddr;
    const uintptr_t end = at + segment->p_filesz;
    while (at + sizeof(ElfW(Nhdr)) <= end) {
        const ElfW(Nhdr) *const note = (const void *)at;
        const uintptr_t description = (at + sizeof *note + note->n_namesz + padding) & ~padding;
        at = (description + note->n_descsz + padding) & ~padding;
        if (note->n_type == NT_GNU_BUILD_ID && note->n_namesz == 4 &&
            description + note->n_descsz <= end && memcmp(note + 1, "GNU", 4) == 0) {
            *bytes = (const uint8_t *)description;
            return note->n_descsz;
        }
    }
    return 0;
}

size_t object_build_id(const struct object *object, const uint8_t **bytes)
{
    const ElfW(Ehdr) *const header = (const void *)object->start;
    const ElfW(Phdr) * segments;
    size_t count;
    if (!object->map->l_name[0]) {
        segments = (const void *)getauxval(AT_PHDR);
        count = getauxval(AT_PHNUM);
    } else if (memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
               header->e_phoff + header->e_phnum * sizeof *segments <= shim.page_size) {
        segments = (const void *)(object->start + header->e_phoff);
        count = header->e_phnum;
    } else {
        return 0;
    }
    size_t size = 0;
    for (size_t i = 0; i < count && !size; i++)
        if (segments[i].p_type == PT_NOTE)
            size = find_build_id(&segments[i], object->map->l_addr, bytes);
    return size;
}
