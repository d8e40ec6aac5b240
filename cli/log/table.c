#include "cli/log/table.h"

#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "cli/view/output.h"

enum { ROW_OVERHEAD = 64 /* malloc's header and the row's share of the two arrays. */ };

static void add_bytes(struct key_bytes *key, const void *bytes, size_t size)
{
    if (key->size + size > key->capacity) {
        key->capacity = 2 * (key->size + size);
        key->bytes = must_have(realloc(key->bytes, key->capacity));
    }
    memcpy(key->bytes + key->size, bytes, size);
    key->size += size;
}

void key_add(struct key_bytes *key, const char *string)
{
    add_bytes(key, string ? string : "", string ? strlen(string) + 1 : 1);
}

void key_add_number(struct key_bytes *key, uint64_t number)
{
    add_bytes(key, &number, sizeof number);
}

const char *key_take(const char **cursor)
{
    const char *const string = *cursor;
    *cursor += strlen(string) + 1;
    return *string ? string : NULL;
}

uint64_t key_take_number(const char **cursor)
{
    uint64_t number;
    memcpy(&number, *cursor, sizeof number);
    *cursor += sizeof number;
    return number;
}

static uint64_t mix(uint64_t hash, uint64_t word)
{
    const unsigned __int128 product = (unsigned __int128)(hash ^ word) * 0x9e3779b97f4a7c15;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

uint64_t key_hash(const struct key_bytes *key)
{
    uint64_t hash = key->size, tail = 0;
    const char *cursor = key->bytes;
    const char *const end = cursor + key->size;
    while (end - cursor >= 8)
        hash = mix(hash, key_take_number(&cursor));
    while (cursor < end)
        tail = tail << 8 | (unsigned char)*cursor++;
    return mix(hash, tail);
}

static size_t row_cost(const struct table *table, size_t key_size)
{
    return sizeof(struct row) + table->value_size + key_size + ROW_OVERHEAD;
}

static void place(struct table *table, struct row *row)
{
    size_t slot = row->hash;
    while (table->slots[slot & (table->slot_count - 1)])
        slot++;
    table->slots[slot & (table->slot_count - 1)] = row;
}

static void reindex(struct table *table)
{
    memset(table->slots, 0, table->slot_count * sizeof(void *));
    for (size_t i = 0; i < table->count; i++)
        place(table, table->rows[i]);
}

static void grow(struct table *table)
{
    table->slot_count = GREATER(2 * table->slot_count, 16);
    table->slots = must_have(reallocarray(table->slots, table->slot_count, sizeof(void *)));
    table->rows = must_have(reallocarray(table->rows, table->slot_count / 2, sizeof(void *)));
    reindex(table);
}

static void drop(struct table *table, struct row *row)
{
    if (table->shed)
        table->shed(table->context, row->value);
    table->spent -= row_cost(table, row->key_size);
    free(row);
}

static int compare_ranks(const void *left, const void *right)
{
    const uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

/* The median rank is estimated from a sample. Of the rows that have it, the older go first. */
static void shed_half(struct table *table)
{
    uint64_t sample[63];
    for (size_t i = 0; i < COUNT_OF(sample); i++)
        sample[i] = table->rows[i * table->count / COUNT_OF(sample)]->rank;
    qsort(sample, COUNT_OF(sample), sizeof *sample, compare_ranks);
    const uint64_t median = sample[COUNT_OF(sample) / 2];

    size_t kept = 0;
    for (size_t i = 0; i < table->count; i++) {
        struct row *const row = table->rows[i];
        if (row->rank < median || (row->rank == median && i - kept <= table->count / 2))
            drop(table, row);
        else
            table->rows[kept++] = row;
    }
    table->count = kept;
    reindex(table);
}

static struct row *insert(struct table *table, const struct key_bytes *key, uint64_t hash)
{
    const size_t cost = row_cost(table, key->size);
    while (table->count && table->spent + cost > table->budget)
        shed_half(table);
    if (!table->slots || table->count >= table->slot_count / 2)
        grow(table);

    struct row *const row = must_have(calloc(1, sizeof *row + table->value_size + key->size));
    row->hash = hash;
    row->key = memcpy((char *)row->value + table->value_size, key->bytes, key->size);
    row->key_size = key->size;
    table->spent += cost;
    table->rows[table->count++] = row;
    place(table, row);
    return row;
}

void *table_get(struct table *table, const struct key_bytes *key)
{
    const uint64_t hash = key_hash(key);
    struct row *row = NULL;
    for (size_t slot = hash; table->slots && (row = table->slots[slot & (table->slot_count - 1)]);
         slot++)
        if (row->hash == hash && row->key_size == key->size &&
            memcmp(row->key, key->bytes, key->size) == 0)
            break;
    if (!row)
        row = insert(table, key, hash);
    row->rank = table->keeps_fresh ? ++table->clock : row->rank + 1;
    return row->value;
}

void *table_find(const struct table *table, uint64_t hash)
{
    struct row *row;
    for (size_t slot = hash; table->slots && (row = table->slots[slot & (table->slot_count - 1)]);
         slot++)
        if (row->hash == hash)
            return row->value;
    return NULL;
}

void table_free(struct table *table)
{
    for (size_t i = 0; i < table->count; i++)
        drop(table, table->rows[i]);
    free(table->rows);
    free(table->slots);
    table->rows = table->slots = NULL;
    table->count = table->slot_count = 0;
}
