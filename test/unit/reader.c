#include "test/unit/reader.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

struct conf reader;
char reader_messages[1 << 14];

/* Everything stays on this list, so LeakSanitizer has no complaint. */
static struct block {
    struct block *previous;
    _Alignas(max_align_t) char bytes[];
} * blocks;
static unsigned allocations_left;

static void *allocate(void *context, size_t size)
{
    (void)context;
    struct block *const block = allocations_left ? calloc(1, sizeof *block + size) : NULL;
    if (!block)
        return NULL;
    allocations_left--;
    block->previous = blocks;
    blocks = block;
    return block->bytes;
}

static void keep_message(void *context, enum severity severity, const char *message)
{
    (void)context, (void)severity;
    const size_t used = strlen(reader_messages);
    snprintf(reader_messages + used, sizeof reader_messages - used, "%s\n", message);
}

struct conf *reader_reset(void)
{
    reader = (struct conf){allocate, keep_message, .wants_warnings = true, .source = "p"};
    *reader_messages = '\0';
    allocations_left = UINT_MAX;
    return &reader;
}

void reader_limit_allocations(unsigned count)
{
    allocations_left = count;
}

bool reader_parse(const char *text, struct configuration *configuration)
{
    *configuration = (struct configuration){0};
    return conf_parse_policy(reader_reset(), "p", text, strlen(text), NULL, &configuration->policy);
}

struct plan reader_plan(const char *text)
{
    struct configuration configuration;
    struct plan plan;
    ck_assert_msg(reader_parse(text, &configuration), "%s", reader_messages);
    ck_assert(conf_plan(&reader, &configuration, NULL, &plan));
    return plan;
}
