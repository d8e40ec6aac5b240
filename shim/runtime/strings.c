/*
 * The string functions that the engine and the compiler call. Being our own, they work under any C
 * library or none, and no sanitizer in the host can intercept them.
 */
#include <stdint.h>
#include <string.h>
#include <strings.h>

#include "base/macros.h"

/* Keeps the compiler from turning a loop into a call of the very function that it is in. */
#define OPAQUE(value) __asm__("" : "+r"(value))

/* Moves both ends of a run of one to two such words. It reads before it writes. */
#define MOVE_ENDS(type, to, from, size)                                                            \
    do {                                                                                           \
        type head, tail;                                                                           \
        __builtin_memcpy(&head, from, sizeof head);                                                \
        __builtin_memcpy(&tail, (from) + (size) - sizeof tail, sizeof tail);                       \
        __builtin_memcpy(to, &head, sizeof head);                                                  \
        __builtin_memcpy((to) + (size) - sizeof tail, &tail, sizeof tail);                         \
    } while (0)

typedef char block __attribute__((vector_size(16), aligned(1), may_alias));
typedef uint64_t word __attribute__((aligned(1), may_alias));

HOT void *memcpy(void *restrict target, const void *restrict source, size_t size)
{
    char *const to = target;
    const char *const from = source;
    if (size > 2 * sizeof(block)) {
        const size_t last = size - 2 * sizeof(block);
        for (size_t at = 0; at < last; at += 2 * sizeof(block)) {
            OPAQUE(at);
            MOVE_ENDS(block, to + at, from + at, 2 * sizeof(block));
        }
        MOVE_ENDS(block, to + last, from + last, 2 * sizeof(block));
    } else if (size >= sizeof(block)) {
        MOVE_ENDS(block, to, from, size);
    } else if (size >= sizeof(uint64_t)) {
        MOVE_ENDS(uint64_t, to, from, size);
    } else if (size >= sizeof(uint32_t)) {
        MOVE_ENDS(uint32_t, to, from, size);
    } else if (size) {
        to[0] = from[0];
        to[size / 2] = from[size / 2];
        to[size - 1] = from[size - 1];
    }
    return target;
}

void *memmove(void *target, const void *source, size_t size)
{
    char *const to = target;
    const char *const from = source;
    if ((uintptr_t)to - (uintptr_t)from >= size && (uintptr_t)from - (uintptr_t)to >= size)
        return memcpy(to, from, size);
    for (size_t done = 0; done < size; done++) {
        OPAQUE(done);
        const size_t at = to < from ? done : size - 1 - done;
        to[at] = from[at];
    }
    return target;
}

void *memset(void *target, int byte, size_t size)
{
    char *const to = target;
    size_t at = 0;
    for (; at + sizeof(block) <= size; at += sizeof(block)) {
        OPAQUE(at);
        *(block *)(to + at) = (block){0} + (char)byte;
    }
    for (; at < size; at++) {
        OPAQUE(at);
        to[at] = (char)byte;
    }
    return target;
}

HOT int memcmp(const void *first, const void *second, size_t size)
{
    const unsigned char *const a = first, *const b = second;
    size_t at = 0;
    while (at + sizeof(word) <= size && *(const word *)(a + at) == *(const word *)(b + at))
        at += sizeof(word);
    for (; at < size; at++)
        if (a[at] != b[at])
            return a[at] - b[at];
    return 0;
}

int bcmp(const void *first, const void *second, size_t size) __attribute__((alias("memcmp")));

void *memchr(const void *bytes, int byte, size_t size)
{
    for (const unsigned char *at = bytes; size--; at++)
        if (*at == (unsigned char)byte)
            return (void *)at;
    return NULL;
}

void *memmem(const void *bytes, size_t size, const void *wanted, size_t wanted_size)
{
    for (const char *at = bytes; size >= wanted_size; at++, size--) {
        if (!wanted_size || (*at == *(const char *)wanted && !memcmp(at, wanted, wanted_size)))
            return (void *)at;
    }
    return NULL;
}

/* An aligned word never crosses a page, so reading all of it is safe. */
HOT __attribute__((no_sanitize("address"))) size_t strlen(const char *string)
{
    const uint64_t ones = UINT64_MAX / 255;
    const word *at = (const word *)((uintptr_t)string & -sizeof(word));
    uint64_t letters = *at | ~(UINT64_MAX << (uintptr_t)string % sizeof(word) * 8), zeroes;
    while (!(zeroes = (letters - ones) & ~letters & ones << 7))
        letters = *++at;
    return (size_t)((const char *)at - string + __builtin_ctzll(zeroes) / 8);
}

size_t strnlen(const char *string, size_t most)
{
    const char *const end = memchr(string, 0, most);
    return end ? (size_t)(end - string) : most;
}

HOT int strcmp(const char *a, const char *b)
{
    for (; *a && *a == *b; a++, b++)
        continue;
    return (unsigned char)*a - (unsigned char)*b;
}

int strncmp(const char *a, const char *b, size_t most)
{
    for (; most && *a && *a == *b; a++, b++)
        most--;
    return most ? (unsigned char)*a - (unsigned char)*b : 0;
}

char *strchr(const char *string, int letter)
{
    for (; *string != (char)letter; string++)
        if (!*string)
            return NULL;
    return (char *)string;
}

HOT char *strrchr(const char *string, int letter)
{
    for (size_t at = strlen(string) + 1; at-- > 0;)
        if (string[at] == (char)letter)
            return (char *)string + at;
    return NULL;
}

size_t strspn(const char *string, const char *accepted)
{
    size_t length = 0;
    while (string[length] && strchr(accepted, string[length]))
        length++;
    return length;
}

size_t strcspn(const char *string, const char *refused)
{
    size_t length = 0;
    while (!strchr(refused, string[length]))
        length++;
    return length;
}

char *strpbrk(const char *string, const char *wanted)
{
    string += strcspn(string, wanted);
    return *string ? (char *)string : NULL;
}

char *strstr(const char *string, const char *wanted)
{
    return memmem(string, strlen(string), wanted, strlen(wanted));
}

char *stpcpy(char *restrict target, const char *restrict source)
{
    size_t length = strlen(source);
    OPAQUE(length);
    return (char *)memcpy(target, source, length + 1) + length;
}

char *strcpy(char *restrict target, const char *restrict source)
{
    size_t size = strlen(source) + 1;
    OPAQUE(size);
    return memcpy(target, source, size);
}

char *strncpy(char *restrict target, const char *restrict source, size_t size)
{
    return memcpy(memset(target, 0, size), source, strnlen(source, size));
}
