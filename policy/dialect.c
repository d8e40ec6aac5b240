#include "policy/dialect.h"

#include <errno.h>

#include "base/macros.h"
#include "policy/mapping.h"

static bool linux_before(struct dialect dialect, uint32_t version)
{
    return dialect.family == DIALECT_LINUX && dialect.version != 0 && dialect.version < version;
}

bool dialect_follows_old_manuals(struct dialect dialect)
{
    return linux_before(dialect, LINUX_VERSION(4, 15, 0));
}

bool dialect_predates(struct dialect dialect, enum advice advice)
{
    return linux_before(dialect, advice_table[advice].since);
}

bool dialect_asks_for_tmpfs(struct dialect dialect, enum advice advice)
{
    return advice == ADVICE_REMOVE && linux_before(dialect, LINUX_VERSION(3, 5, 0));
}

HOT struct dialect dialect_of_function(struct dialect dialect, enum event function)
{
    if (function == EVENT_POSIX_MADVISE && dialect.family != DIALECT_LINUX)
        dialect.family = DIALECT_POSIX;
    return dialect;
}

HOT enum advice dialect_advice(struct dialect dialect, int number)
{
    static const enum advice illumos_from_5[] = {
        ADVICE_FREE, ADVICE_ACCESS_DEFAULT, ADVICE_ACCESS_LWP, ADVICE_ACCESS_MANY, ADVICE_PURGE,
    };
    if (number >= 0 && number <= ADVICE_DONTNEED)
        return (enum advice)number;
    if (dialect.family == DIALECT_LINUX)
        return advice_from_linux(number);
    if (dialect.family == DIALECT_ILLUMOS && number >= 5 && number <= 9)
        return illumos_from_5[number - 5];
    return ADVICE_UNKNOWN;
}

HOT int dialect_check_arguments(struct dialect dialect, enum advice advice, uintptr_t address,
                                size_t length, size_t page_size, struct range *range)
{
    const bool sun = dialect.family == DIALECT_SUNOS || dialect.family == DIALECT_ILLUMOS;
    const bool negative = length > SIZE_MAX / 2;

    if (!dialect_is_native(dialect)) {
        if (advice == ADVICE_UNKNOWN)
            return EINVAL;
        if (sun && length == 0)
            return EINVAL;
        if (negative && dialect.family != DIALECT_POSIX)
            return dialect.family == DIALECT_ILLUMOS && !(address & (page_size - 1)) ? ENOMEM
                                                                                     : EINVAL;
    }
    if (address & (page_size - 1))
        return EINVAL;

    /* illumos never discards a page of which only a part was named. */
    const bool rounds_down = sun && (advice == ADVICE_FREE || advice == ADVICE_PURGE);
    const size_t rounded = (length + (rounds_down ? 0 : page_size - 1)) & ~(page_size - 1);
    *range = (struct range){address, address + rounded};
    if ((negative && rounded == 0) || range->end < address)
        return dialect.family == DIALECT_LINUX ? EINVAL : ENOMEM;
    return 0;
}

int kernel_refusal(enum advice advice, uint32_t traits)
{
    const struct advice_info *const info = &advice_table[advice];
    if (traits & info->refuses)
        return EINVAL;
    if (!(traits & MAPPING_SHARING) || (traits & info->needs) == info->needs)
        return 0;
    return advice == ADVICE_REMOVE && (traits & MAPPING_FILE) ? EACCES : EINVAL;
}

static int old_linux_refusal(struct dialect dialect, enum advice advice, uint32_t traits)
{
    const uint32_t unusual = MAPPING_LOCKED | MAPPING_HUGETLB | MAPPING_PFN;
    const uint32_t shared_writable = MAPPING_SHARED | MAPPING_WRITE;

    if (advice == ADVICE_DONTNEED) {
        const bool refuses_shared = linux_before(dialect, LINUX_VERSION(2, 6, 17));
        return traits & (unusual | (refuses_shared ? MAPPING_SHARED : 0)) ? EINVAL : 0;
    }
    if (advice != ADVICE_REMOVE)
        return kernel_refusal(advice, traits);
    if (dialect_asks_for_tmpfs(dialect, advice) && !(traits & MAPPING_TMPFS))
        return ENOSYS;
    if (traits & unusual)
        return EINVAL;
    return (traits & shared_writable) == shared_writable ? 0 : EACCES;
}

/* Linux 6.7 dropped this demand, and the long-term 6.1 and 6.6 series have followed it. */
static bool remove_needs_writable(struct dialect dialect)
{
    const uint32_t series = dialect.version - dialect.version % LINUX_VERSION(0, 1, 0);
    return linux_before(dialect, LINUX_VERSION(6, 6, 0)) && series != LINUX_VERSION(6, 1, 0);
}

bool dialect_is_stricter(struct dialect dialect, enum advice advice)
{
    if (dialect_follows_old_manuals(dialect))
        return advice == ADVICE_DONTNEED || advice_table[advice].needs;
    return advice == ADVICE_REMOVE
               ? remove_needs_writable(dialect)
               : advice == ADVICE_DONTNEED && linux_before(dialect, LINUX_VERSION(5, 18, 0));
}

int dialect_refusal(struct dialect dialect, enum advice advice, uint32_t traits)
{
    if (!(traits & MAPPING_SHARING))
        return 0;
    if (dialect_follows_old_manuals(dialect))
        return old_linux_refusal(dialect, advice, traits);
    if (dialect.family == DIALECT_ILLUMOS && advice == ADVICE_PURGE)
        return kernel_refusal(advice, traits);
    if (dialect.family == DIALECT_ILLUMOS && advice == ADVICE_DONTNEED)
        return traits & MAPPING_LOCKED ? EBUSY : 0;
    if (!dialect_is_stricter(dialect, advice))
        return 0;
    if (advice == ADVICE_DONTNEED)
        return traits & MAPPING_HUGETLB ? EINVAL : 0;
    /* The kernel looks at the lock first. */
    const uint32_t deciding = MAPPING_SHARED | MAPPING_WRITE | MAPPING_LOCKED;
    return (traits & deciding) == MAPPING_SHARED ? EACCES : 0;
}
