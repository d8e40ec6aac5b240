#include "policy/advice.h"

#include <string.h>

#include "base/macros.h"
#include "policy/mapping.h"

#define SINCE LINUX_VERSION
#define ENDS(advice) ADVICE_BIT(ADVICE_##advice)
#define PRIVATE_ANON (MAPPING_PRIVATE | MAPPING_ANON)

static const char zeroes[] = "the program may rely on reading zeroes afterwards";
static const char discards[] = "it discards data that the program may still need";

/* clang-format off */
const struct advice_info advice_table[] = {
    [ADVICE_NORMAL] = {"normal", 0, .cancels = ENDS(RANDOM) | ENDS(SEQUENTIAL)},
    [ADVICE_RANDOM] = {"random", 1, .lasts = true, .cancels = ENDS(SEQUENTIAL)},
    [ADVICE_SEQUENTIAL] = {"sequential", 2, .lasts = true, .cancels = ENDS(RANDOM)},
    [ADVICE_WILLNEED] = {"willneed", 3, .since = 0},
    [ADVICE_DONTNEED] = {"dontneed", 4, .refuses = MAPPING_LOCKED | MAPPING_PFN,
        .promise = zeroes, .danger = discards},
    [ADVICE_FREE] = {"free", 8, SINCE(4, 5, 0), .needs = PRIVATE_ANON,
        .refuses = MAPPING_LOCKED | MAPPING_HUGETLB, .danger = discards},
    [ADVICE_REMOVE] = {"remove", 9, SINCE(2, 6, 16), .needs = MAPPING_SHARED,
        .refuses = MAPPING_LOCKED, .promise = zeroes, .danger = "it erases the backing file too"},
    [ADVICE_DONTFORK] = {"dontfork", 10, SINCE(2, 6, 16), .lasts = true,
        .promise = "a child would get memory that the program keeps from it",
        .danger = "a forked child crashes when it touches the range"},
    [ADVICE_DOFORK] = {"dofork", 11, SINCE(2, 6, 16), .cancels = ENDS(DONTFORK),
        .promise = "a child would lack memory that it expects",
        .danger = "a child would get memory that the program keeps from it"},
    [ADVICE_MERGEABLE] = {"mergeable", 12, SINCE(2, 6, 32), .lasts = true},
    [ADVICE_UNMERGEABLE] = {"unmergeable", 13, SINCE(2, 6, 32), .cancels = ENDS(MERGEABLE)},
    [ADVICE_HUGEPAGE] = {"hugepage", 14, SINCE(2, 6, 38), .lasts = true,
        .cancels = ENDS(NOHUGEPAGE)},
    [ADVICE_NOHUGEPAGE] = {"nohugepage", 15, SINCE(2, 6, 38), .lasts = true,
        .cancels = ENDS(HUGEPAGE)},
    [ADVICE_DONTDUMP] = {"dontdump", 16, SINCE(3, 4, 0), .lasts = true},
    [ADVICE_DODUMP] = {"dodump", 17, SINCE(3, 4, 0), .refuses = MAPPING_PFN | MAPPING_DROPPABLE,
        .cancels = ENDS(DONTDUMP)},
    [ADVICE_WIPEONFORK] = {"wipeonfork", 18, SINCE(4, 14, 0), .needs = PRIVATE_ANON,
        .refuses = MAPPING_HUGETLB, .lasts = true,
        .promise = "a child would inherit secrets and random-number state",
        .danger = "a forked child reads zeroes in place of its data"},
    [ADVICE_KEEPONFORK] = {"keeponfork", 19, SINCE(4, 14, 0), .refuses = MAPPING_DROPPABLE,
        .cancels = ENDS(WIPEONFORK),
        .promise = "a child would read zeroes in place of its data",
        .danger = "a child would inherit secrets that the program wants wiped"},
    [ADVICE_COLD] = {"cold", 20, SINCE(5, 4, 0),
        .refuses = MAPPING_LOCKED | MAPPING_HUGETLB | MAPPING_PFN},
    [ADVICE_PAGEOUT] = {"pageout", 21, SINCE(5, 4, 0),
        .refuses = MAPPING_LOCKED | MAPPING_HUGETLB | MAPPING_PFN},
    [ADVICE_POPULATE_READ] = {"populate_read", 22, SINCE(5, 14, 0), .needs = MAPPING_READ,
        .refuses = MAPPING_PFN},
    [ADVICE_POPULATE_WRITE] = {"populate_write", 23, SINCE(5, 14, 0), .needs = MAPPING_WRITE,
        .refuses = MAPPING_PFN},
    [ADVICE_DONTNEED_LOCKED] = {"dontneed_locked", 24, SINCE(5, 18, 0), .refuses = MAPPING_PFN,
        .promise = zeroes, .danger = discards},
    [ADVICE_COLLAPSE] = {"collapse", 25, SINCE(6, 1, 0), .refuses = MAPPING_HUGETLB},
    [ADVICE_HWPOISON] = {"hwpoison", 100, SINCE(2, 6, 32),
        .danger = "it takes real pages out of use, and the next access raises SIGBUS"},
    [ADVICE_SOFT_OFFLINE] = {"soft_offline", 101, SINCE(2, 6, 33),
        .danger = "it takes real pages out of use on the whole machine"},
    [ADVICE_GUARD_INSTALL] = {"guard_install", 102, SINCE(6, 13, 0),
        .refuses = MAPPING_LOCKED | MAPPING_HUGETLB | MAPPING_PFN, .lasts = true,
        .promise = "an overflow would corrupt memory where it should fault",
        .danger = "it discards the data, and the next access faults"},
    [ADVICE_GUARD_REMOVE] = {"guard_remove", 103, SINCE(6, 13, 0),
        .refuses = MAPPING_HUGETLB | MAPPING_PFN, .cancels = ENDS(GUARD_INSTALL),
        .promise = "the program would fault on memory that it has unguarded",
        .danger = "it removes guards that the program relies on"},

    [ADVICE_ACCESS_DEFAULT] = {"access_default", NOT_IN_LINUX,
        .cancels = ENDS(ACCESS_LWP) | ENDS(ACCESS_MANY)},
    [ADVICE_ACCESS_LWP] = {"access_lwp", NOT_IN_LINUX, .lasts = true, .cancels = ENDS(ACCESS_MANY)},
    [ADVICE_ACCESS_MANY] = {"access_many", NOT_IN_LINUX, .lasts = true,
        .cancels = ENDS(ACCESS_LWP)},
    [ADVICE_PURGE] = {"purge", NOT_IN_LINUX, .needs = MAPPING_PRIVATE,
        .refuses = MAPPING_LOCKED | MAPPING_HUGETLB, .promise = zeroes, .danger = discards},

    [ADVICE_UNKNOWN] = {"unknown", NOT_IN_LINUX,
        .promise = "a newer kernel may promise something for it", .danger = "its effect is unknown"},
};
/* clang-format on */

HOT enum advice advice_from_linux(int number)
{
    if (number >= 0 && number < ADVICE_UNKNOWN && advice_table[number].number == number)
        return (enum advice)number;
    for (enum advice advice = ADVICE_COLLAPSE; number >= 0 && advice < ADVICE_UNKNOWN; advice++)
        if (advice_table[advice].number == number)
            return advice;
    return ADVICE_UNKNOWN;
}

enum advice advice_from_name(const char *name)
{
    enum advice advice = 0;
    while (advice < ADVICE_UNKNOWN && strcmp(advice_table[advice].name, name) != 0)
        advice++;
    return advice;
}
