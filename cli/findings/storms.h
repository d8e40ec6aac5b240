/* Notices calls that repeat what their process did lately. */
#pragma once

#include "cli/findings/evidence.h"

enum { SIGHTING_SLOTS = 1 << 17, HEAP_SLOTS = 1 << 12 };

struct sightings {
    /* What happened lately. A newcomer overwrites its slot, so repeats can only be missed. */
    struct sighting {
        uint32_t mark;
        uint32_t second;
        uint64_t blocks; /* One bit for each block of a chunk. */
    } chunks[SIGHTING_SLOTS];
    /* The latest release in each of glibc's heaps. */
    struct heap_release {
        uint64_t heap;
        uint64_t start;
        uint64_t end;
    } heaps[HEAP_SLOTS];
};

/* Takes a dontneed that worked. `hash` stands for its suspect and its process. */
void storm_add(struct sightings *sightings, struct evidence *evidence, uint64_t hash,
               const struct record *call, bool is_malloc);
bool storm_convinces(const struct evidence *evidence);

/* From now on, it was. */
bool was_seen_before(struct sightings *sightings, uint64_t hash, uint64_t time_ns);
