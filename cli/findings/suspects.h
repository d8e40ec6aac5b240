/*
 * Gathers the evidence for findings. It goes by what the kernel was sent, so a call that a rule
 * has mended is no longer a suspect, and one in a dry run still is.
 */
#pragma once

#include "cli/log/breakdown.h"

enum suspicion {
    SUSPECT_STORM,
    SUSPECT_HIDDEN_RSS,
    SUSPECT_FAILING,
    SUSPECT_IDLE_POSIX,
    SUSPECT_TOO_NEW,
};

/* What tells one suspicion's cases apart, since each needs another policy. */
enum variant {
    VARIANT_NONE,
    VARIANT_PRIVATE_ANON,
    VARIANT_THREAD_STACK,
    VARIANT_SHARED,
    VARIANT_OTHER_MEMORY, /* A private mapping of a file, or a kind that is not known. */
    VARIANT_REFUSED,      /* The kernel turned down a call that looks right. */
    VARIANT_MALFORMED,    /* Any kernel would, or the dialect did. */
};

/* Calls of one kind from one object in one program. The strings are in the row's key. */
struct suspect {
    enum suspicion suspicion;
    enum variant variant;
    const char *exe;
    const char *caller;
    const char *advice;
    const char *error;
};

struct evidence {
    struct totals totals;
    uint64_t repeats; /* Calls that did what their process had done before. */
    uint64_t nibbles; /* Calls that trimmed a little more off the same heap. */
    uint64_t peak;    /* The most of the two within a second. */
    uint64_t second_start_ns;
    uint64_t second_calls;
};

enum { SIGHTING_SLOTS = 1 << 17 };

struct suspects {
    uint32_t kernel;
    struct table table;
    /* What happened lately. A newcomer overwrites its slot, so repeats can only be missed. */
    struct sighting {
        uint32_t mark;
        uint32_t second;
        uint64_t blocks; /* One bit for each block of a chunk. */
    } sightings[SIGHTING_SLOTS];
};

/* `suspects` is zeroed. */
void suspects_start(struct suspects *suspects, uint32_t kernel);
void suspects_add(struct suspects *suspects, struct key_bytes *key, const struct record *call);

struct suspect suspect_in(const struct row *row);

/* Whether there is enough for a finding. */
bool evidence_convinces(enum suspicion suspicion, const struct evidence *evidence);
