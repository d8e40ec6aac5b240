/* The places where a program's own code makes the system calls that the library follows. */
#pragma once

#include <libelf.h>
#include <stdbool.h>
#include <stdint.h>

enum { MOST_DETOURS = 1024 };

struct sites {
    const char *obstacle; /* Why the program must run untouched, or NULL. */
    bool is_go;

    unsigned proven;
    unsigned missed;  /* They seem to make such a call, but are not proven or have no room. */
    unsigned unknown; /* Which call they make cannot be told from the code. */

    uint64_t entry, start, end; /* The program's, as it was linked. */
    size_t detour_count;
    struct detour *detours;
};

/*
 * `is_go` says that its sections are Go's. `only_go` spares reading the rest, where that calls a
 * shared C library, which is reached without this.
 */
void sites_read(struct sites *sites, Elf *elf, bool is_go, bool only_go);
void sites_read_file(struct sites *sites, const char *path, bool is_go, bool only_go);
void sites_free(struct sites *sites);
