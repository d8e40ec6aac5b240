/* What each emulated system makes of a call. Errors are returned as positive errno values. */
#pragma once

#include <stddef.h>

#include "policy/advice.h"

enum dialect_family { DIALECT_LINUX, DIALECT_POSIX, DIALECT_SUNOS, DIALECT_ILLUMOS };

struct dialect {
    enum dialect_family family;
    uint32_t version; /* Of Linux; 0 is the running kernel. */
};

/* Where a rule applies, and where a call came from. */
enum event {
    EVENT_MADVISE = 1 << 0,
    EVENT_POSIX_MADVISE = 1 << 1,
    EVENT_MAP = 1 << 2,
    EVENT_ADVICE = EVENT_MADVISE | EVENT_POSIX_MADVISE,
};

struct range {
    uintptr_t start;
    uintptr_t end;
};

static inline bool dialect_is_native(struct dialect dialect)
{
    return dialect.family == DIALECT_LINUX && dialect.version == 0;
}

/* Whether dontneed is only a hint, and a range with a hole is refused before any of it is done. */
static inline bool dialect_keeps_data(struct dialect dialect)
{
    return dialect.family != DIALECT_LINUX;
}

/* The dialect that governs one function: on the SunOS family, posix_madvise is POSIX's. */
struct dialect dialect_of_function(struct dialect dialect, enum event function);

/* The advice that a number names. Under linux-X.Y that includes advice that it does not have. */
enum advice dialect_advice(struct dialect dialect, int number);

/* Whether the dialect is a Linux from before this advice, and so refuses it with EINVAL. */
bool dialect_predates(struct dialect dialect, enum advice advice);

/* Checks that the call is well formed, and gives the pages meant. */
int dialect_check_arguments(struct dialect dialect, enum advice advice, uintptr_t address,
                            size_t length, size_t page_size, struct range *range);

/* How the dialect's manual refuses this advice on a mapping with these traits, or 0. */
int dialect_refusal(struct dialect dialect, enum advice advice, uint32_t traits);

/* Whether a Linux dialect refuses this advice on any memory that the running kernel may accept. */
bool dialect_is_stricter(struct dialect dialect, enum advice advice);

/* How a kernel that has this advice refuses it on a mapping with these traits, or 0. */
int kernel_refusal(enum advice advice, uint32_t traits);

/* Whether dialect_refusal needs MAPPING_TMPFS to be right, which costs a system call. */
bool dialect_asks_for_tmpfs(struct dialect dialect, enum advice advice);

/*
 * Whether the manual pages up to 4.14 apply: willneed respects RLIMIT_RSS, free without swap frees
 * at once, and poison without CAP_SYS_ADMIN is EPERM.
 */
bool dialect_follows_old_manuals(struct dialect dialect);
