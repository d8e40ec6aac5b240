/* A policy reader for fuzzing: it checks each message, and its memory can be given back. */
#pragma once

#include <stdlib.h>

#include "base/text.h"
#include "conf/conf.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define ENSURE(condition) ((condition) ? (void)0 : abort())

/* Each allocation is malloc's own, so that ASan sees an overrun. */
struct block {
    struct block *previous;
    _Alignas(max_align_t) char bytes[];
};

static inline void *allocate_block(void *context, size_t size)
{
    struct block **const last = context;
    struct block *const block = calloc(1, sizeof *block + size);
    ENSURE(block);
    block->previous = *last;
    *last = block;
    return block->bytes;
}

static inline void free_blocks(struct block *last)
{
    while (last) {
        struct block *const previous = last->previous;
        free(last);
        last = previous;
    }
}

static inline void check_message(void *context, enum severity severity, const char *message)
{
    (void)context, (void)severity;
    for (; *message; message += utf8_character_length(message))
        ENSURE(utf8_character_length(message) && (unsigned char)*message >= ' ');
}

static inline struct conf conf_for_fuzzing(struct block **blocks)
{
    return (struct conf){allocate_block, check_message, blocks, .wants_warnings = true};
}

static const char *const fuzz_arguments[] = {"--port", "cache.conf", NULL};
static const struct program fuzz_program = {
    "/usr/bin/redis-server", {NULL, "cache"}, fuzz_arguments};
