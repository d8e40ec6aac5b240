/* The one table of advice values. It drives parsing, checking, validation and logging. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define LINUX_VERSION(major, minor, patch) ((major)*1000000U + (minor)*1000U + (patch))

/* Up to ADVICE_COLLAPSE, each equals its Linux number; illumos's placement hints fill the gap. */
enum advice {
    ADVICE_NORMAL,
    ADVICE_RANDOM,
    ADVICE_SEQUENTIAL,
    ADVICE_WILLNEED,
    ADVICE_DONTNEED,
    ADVICE_ACCESS_DEFAULT,
    ADVICE_ACCESS_LWP,
    ADVICE_ACCESS_MANY,
    ADVICE_FREE,
    ADVICE_REMOVE,
    ADVICE_DONTFORK,
    ADVICE_DOFORK,
    ADVICE_MERGEABLE,
    ADVICE_UNMERGEABLE,
    ADVICE_HUGEPAGE,
    ADVICE_NOHUGEPAGE,
    ADVICE_DONTDUMP,
    ADVICE_DODUMP,
    ADVICE_WIPEONFORK,
    ADVICE_KEEPONFORK,
    ADVICE_COLD,
    ADVICE_PAGEOUT,
    ADVICE_POPULATE_READ,
    ADVICE_POPULATE_WRITE,
    ADVICE_DONTNEED_LOCKED,
    ADVICE_COLLAPSE,
    ADVICE_HWPOISON,
    ADVICE_SOFT_OFFLINE,
    ADVICE_GUARD_INSTALL,
    ADVICE_GUARD_REMOVE,
    ADVICE_PURGE,
    ADVICE_UNKNOWN, /* Any number that the dialect has no name for. */
};

typedef uint64_t advice_set;
#define ADVICE_BIT(advice) ((advice_set)1 << (advice))
#define ADVICE_ALL (ADVICE_BIT(ADVICE_UNKNOWN + 1) - 1)

enum { NOT_IN_LINUX = -1 };

struct advice_info {
    const char *name;
    int number;          /* Linux's, or NOT_IN_LINUX. */
    uint32_t since;      /* The first Linux that has it. */
    uint32_t needs;      /* Traits that a mapping must have for today's kernel to take it, */
    uint32_t refuses;    /* and traits that it must not have. */
    bool lasts;          /* It stays in force on the mapping. */
    advice_set cancels;  /* Lasting advice that it ends. */
    const char *promise; /* What a program may rely on afterwards; NULL if it can be left out. */
    const char *danger;  /* What it does to a program that did not ask for it; NULL for a hint. */
};

extern const struct advice_info advice_table[ADVICE_UNKNOWN + 1];

enum advice advice_from_linux(int number);

/* By the exact lower-case name that logs use. */
enum advice advice_from_name(const char *name);

/* Whether giving it changes the advice in force on a mapping. */
static inline bool advice_changes_state(enum advice advice)
{
    return advice_table[advice].lasts || advice_table[advice].cancels;
}

static inline bool advice_is_poison(enum advice advice)
{
    return advice == ADVICE_HWPOISON || advice == ADVICE_SOFT_OFFLINE;
}

static inline bool advice_populates(enum advice advice)
{
    return advice == ADVICE_POPULATE_READ || advice == ADVICE_POPULATE_WRITE;
}

/*
 * Whether a program can lose only speed if it is left undone. dontdump guards secrets, and the
 * result of populate says whether the pages can be reached.
 */
static inline bool advice_is_pure_hint(enum advice advice)
{
    return !advice_table[advice].danger && advice != ADVICE_DONTDUMP && !advice_populates(advice);
}

/* The advice in force once `advice` has been given on top of `before`. */
static inline advice_set advice_after(advice_set before, enum advice advice)
{
    return (before & ~advice_table[advice].cancels) |
           (advice_table[advice].lasts ? ADVICE_BIT(advice) : 0);
}
