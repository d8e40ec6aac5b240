#include "cli/probe/allocator.h"

#include <fcntl.h>
#include <gelf.h>
#include <stdio.h>
#include <unistd.h>

#include "base/macros.h"
#include "base/text.h"
#include "policy/glob.h"

enum { LARGEST_TABLE = 8 << 20, MOST_SECTIONS = 256 };

/* Whatever replaces malloc comes before the C library that it replaces. */
enum allocator { JEMALLOC, TCMALLOC, MIMALLOC, OWN, MUSL, GLIBC, UNKNOWN };

static const char *const allocator_names[] = {"jemalloc", "tcmalloc", "mimalloc", "custom",
                                              "musl",     "glibc",    ""};

struct sign {
    const char *name;
    enum allocator allocator;
};

static const struct sign library_prefixes[] = {
    {"libjemalloc", JEMALLOC}, {"libtcmalloc", TCMALLOC},   {"libmimalloc", MIMALLOC},
    {"libasan.", OWN},         {"libhardened_malloc", OWN}, {"libtbbmalloc_proxy", OWN},
    {"libsnmalloc", OWN},      {"ld-musl-", MUSL},          {"libc.musl-", MUSL},
    {"libc.so.6", GLIBC},      {"libc-2.", GLIBC},
};

static const struct sign defined_symbols[] = {
    {"mallctl", JEMALLOC},
    {"je_mallctl", JEMALLOC},
    {"_rjem_mallocx", JEMALLOC},
    {"tc_malloc", TCMALLOC},
    {"TCMallocInternalMalloc", TCMALLOC},
    {"mi_malloc", MIMALLOC},
    {"__init_tp", MUSL},
};

struct signs {
    enum allocator allocator;
    bool is_go;
    bool is_jvm;
    bool is_static;
    bool is_32_bit;
    bool has_glibc;
};

static void note(struct signs *signs, enum allocator allocator)
{
    signs->allocator = LESSER(signs->allocator, allocator);
    signs->has_glibc |= allocator == GLIBC;
}

static void read_libraries(const struct layout *layout, struct signs *signs)
{
    for (size_t i = 0; i < layout->name_count; i++) {
        const char *const name = base_name(layout->names[i]->name);
        signs->is_jvm |= starts_with(name, "libjvm.so");
        for (size_t sign = 0; sign < COUNT_OF(library_prefixes); sign++)
            if (starts_with(name, library_prefixes[sign].name))
                note(signs, library_prefixes[sign].allocator);
        if (strcmp(name, "libc.so") == 0 && strstr(layout->names[i]->name, "musl"))
            note(signs, MUSL);
    }
}

static bool is_small_enough(Elf *elf, size_t index)
{
    GElf_Shdr header;
    return gelf_getshdr(elf_getscn(elf, index), &header) && header.sh_size <= LARGEST_TABLE &&
           !(header.sh_flags & SHF_COMPRESSED);
}

static void read_symbols(Elf *elf, Elf_Scn *section, const GElf_Shdr *header, struct signs *signs)
{
    if (!is_small_enough(elf, elf_ndxscn(section)) || !is_small_enough(elf, header->sh_link))
        return;
    Elf_Data *const data = elf_getdata(section, NULL);
    GElf_Sym symbol;
    enum allocator built_in = UNKNOWN;
    bool is_python = false;
    for (int i = 0; data && gelf_getsym(data, i, &symbol); i++) {
        const char *const name = elf_strptr(elf, header->sh_link, symbol.st_name);
        if (!name || symbol.st_shndx == SHN_UNDEF)
            continue;
        if (header->sh_type == SHT_DYNSYM && strcmp(name, "malloc") == 0)
            note(signs, OWN);
        for (size_t sign = 0; sign < COUNT_OF(defined_symbols); sign++)
            if (strcmp(name, defined_symbols[sign].name) == 0)
                built_in = LESSER(built_in, defined_symbols[sign].allocator);
        is_python |= strcmp(name, "Py_Initialize") == 0;
    }
    /* Python carries a mimalloc since 3.13, which its usual build leaves idle. */
    if (built_in != MIMALLOC || !is_python)
        note(signs, built_in);
}

static void read_sections(Elf *elf, struct signs *signs)
{
    size_t names, count;
    if (elf_getshdrnum(elf, &count) || count > MOST_SECTIONS || elf_getshdrstrndx(elf, &names) ||
        !is_small_enough(elf, names))
        return;
    bool has_loader = false, has_abi_note = false;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        GElf_Shdr header;
        const char *const name =
            gelf_getshdr(section, &header) ? elf_strptr(elf, names, header.sh_name) : NULL;
        if (!name)
            continue;
        signs->is_go |= !strcmp(name, ".go.buildinfo") || !strcmp(name, ".note.go.buildid");
        has_loader |= !strcmp(name, ".interp");
        has_abi_note |= !strcmp(name, ".note.ABI-tag");
        if ((header.sh_type == SHT_DYNSYM && !strcmp(name, ".dynsym") && has_loader) ||
            (header.sh_type == SHT_SYMTAB && !strcmp(name, ".symtab")))
            read_symbols(elf, section, &header, signs);
    }
    signs->is_static &= !has_loader;
    if (has_abi_note) /* It comes with glibc's start-up code, and outlives stripping. */
        note(signs, GLIBC);
}

static void read_program(const struct process *process, struct signs *signs)
{
    const int file = openat(process->memory_folder, "exe", O_RDONLY | O_CLOEXEC);
    elf_version(EV_CURRENT);
    Elf *const elf = file < 0 ? NULL : elf_begin(file, ELF_C_READ, NULL);
    if (elf && elf_kind(elf) == ELF_K_ELF) {
        signs->is_32_bit = gelf_getclass(elf) == ELFCLASS32;
        signs->is_static = signs->allocator == UNKNOWN; /* The loader itself has no loader. */
        read_sections(elf, signs);
    }
    elf_end(elf);
    if (file >= 0)
        close(file);
}

bool allocator_identify(const struct process *process, const struct layout *layout,
                        struct process_state *state)
{
    struct signs signs = {.allocator = UNKNOWN};
    read_libraries(layout, &signs);
    read_program(process, &signs);
    snprintf(state->allocator, sizeof state->allocator, "%s", allocator_names[signs.allocator]);
    snprintf(state->runtime, sizeof state->runtime, "%s",
             signs.is_go    ? "Go"
             : signs.is_jvm ? "JVM"
                            : "");
    state->is_static = signs.is_static;
    return signs.has_glibc && !signs.is_32_bit;
}
