/*
 * Decisions on described ranges: huge-TLB and PFN pages, which a test cannot count on making, and
 * pages of other sizes. The integration tests have the kinds that any machine can map.
 */
#include <errno.h>

#include "policy/dialect.h"
#include "policy/mapping.h"
#include "test/unit/suites.h"

#define LINUX(major, minor, patch)                                                                 \
    {                                                                                              \
        DIALECT_LINUX, LINUX_VERSION(major, minor, patch)                                          \
    }
#define POSIX                                                                                      \
    {                                                                                              \
        DIALECT_POSIX, 0                                                                           \
    }
#define SUNOS                                                                                      \
    {                                                                                              \
        DIALECT_SUNOS, 0                                                                           \
    }
#define ILLUMOS                                                                                    \
    {                                                                                              \
        DIALECT_ILLUMOS, 0                                                                         \
    }

enum {
    ACCESS = MAPPING_READ | MAPPING_WRITE,
    PRIVATE_HUGE = ACCESS | MAPPING_PRIVATE | MAPPING_ANON | MAPPING_HUGETLB,
    SHARED_HUGE = ACCESS | MAPPING_SHARED | MAPPING_FILE | MAPPING_HUGETLB,
    READ_ONLY_VIEW = MAPPING_READ | MAPPING_SHARED | MAPPING_FILE,
    PFN = ACCESS | MAPPING_SHARED | MAPPING_FILE | MAPPING_DEVICE | MAPPING_PFN,
};

static const struct {
    struct dialect dialect;
    enum advice advice;
    uint32_t traits;
    int error;
} refusals[] = {
    {LINUX(2, 6, 16), ADVICE_DONTNEED, PRIVATE_HUGE, EINVAL},
    {LINUX(2, 6, 16), ADVICE_DONTNEED, PFN, EINVAL},
    {LINUX(2, 6, 16), ADVICE_REMOVE, SHARED_HUGE, ENOSYS},
    {LINUX(4, 9, 0), ADVICE_DONTNEED, PRIVATE_HUGE, EINVAL},
    {LINUX(4, 9, 0), ADVICE_DONTNEED, SHARED_HUGE, EINVAL},
    {LINUX(4, 9, 0), ADVICE_DONTNEED, PFN, EINVAL},
    {LINUX(4, 9, 0), ADVICE_REMOVE, SHARED_HUGE, EINVAL},
    {LINUX(4, 9, 0), ADVICE_REMOVE, PRIVATE_HUGE, EINVAL},
    {LINUX(4, 9, 0), ADVICE_REMOVE, PFN, EINVAL},
    {LINUX(4, 9, 0), ADVICE_FREE, PRIVATE_HUGE, EINVAL},
    {LINUX(4, 9, 0), ADVICE_FREE, PFN, EINVAL},
    {LINUX(4, 9, 0), ADVICE_RANDOM, PFN, 0},
    {LINUX(4, 9, 0), ADVICE_DONTFORK, SHARED_HUGE, 0},
    {LINUX(4, 14, 0), ADVICE_DONTNEED, PRIVATE_HUGE, EINVAL},
    {LINUX(4, 14, 0), ADVICE_REMOVE, SHARED_HUGE, EINVAL},
    {LINUX(4, 14, 0), ADVICE_WIPEONFORK, SHARED_HUGE, EINVAL},
    {LINUX(4, 14, 0), ADVICE_WIPEONFORK, PFN, EINVAL},
    {LINUX(4, 15, 0), ADVICE_DONTNEED, PRIVATE_HUGE, EINVAL},
    {LINUX(5, 17, 15), ADVICE_DONTNEED, SHARED_HUGE, EINVAL},
    {LINUX(5, 10, 0), ADVICE_REMOVE, READ_ONLY_VIEW, EACCES},
    {LINUX(6, 0, 19), ADVICE_REMOVE, READ_ONLY_VIEW, EACCES},
    {LINUX(6, 5, 0), ADVICE_REMOVE, READ_ONLY_VIEW, EACCES},
    /* Later versions leave it to the running kernel, as do all when nothing is known. */
    {LINUX(5, 18, 0), ADVICE_DONTNEED, PRIVATE_HUGE, 0},
    {LINUX(6, 1, 0), ADVICE_REMOVE, READ_ONLY_VIEW, 0},
    {LINUX(6, 6, 0), ADVICE_REMOVE, READ_ONLY_VIEW, 0},
    {LINUX(0, 0, 0), ADVICE_REMOVE, SHARED_HUGE, 0},
    {LINUX(2, 6, 16), ADVICE_REMOVE, 0, 0},
    {POSIX, ADVICE_DONTNEED, PFN, 0},
    {SUNOS, ADVICE_DONTNEED, PRIVATE_HUGE, 0},
    {ILLUMOS, ADVICE_PURGE, SHARED_HUGE, EINVAL},
    {ILLUMOS, ADVICE_FREE, PFN, 0},
    {ILLUMOS, ADVICE_DONTNEED, READ_ONLY_VIEW | MAPPING_LOCKED, EBUSY},
    {ILLUMOS, ADVICE_ACCESS_MANY, SHARED_HUGE, 0},
};

START_TEST(refuses_by_kind)
{
    ck_assert_int_eq(
        dialect_refusal(refusals[_i].dialect, refusals[_i].advice, refusals[_i].traits),
        refusals[_i].error);
}

enum { PAGE = 64 << 10 };
#define LAST_PAGE (-(uintptr_t)PAGE)

static const struct {
    struct dialect dialect;
    int number;
    int error;
    uintptr_t address;
    size_t length;
    size_t length_meant;
} calls[] = {
    {LINUX(4, 9, 0), 4, 0, PAGE, 4096, PAGE},
    {LINUX(4, 9, 0), 4, EINVAL, 4096, PAGE, 0},
    {LINUX(4, 9, 0), 4, EINVAL, LAST_PAGE, PAGE + 1, 0},
    {POSIX, 4, ENOMEM, LAST_PAGE, PAGE + 1, 0},
    {POSIX, 4, 0, PAGE, 0, 0},
    {SUNOS, 4, ENOMEM, LAST_PAGE, PAGE + 1, 0},
    {SUNOS, 4, EINVAL, PAGE, 0, 0},
    {ILLUMOS, 4, 0, PAGE, PAGE - 1, PAGE},
    {ILLUMOS, 5, 0, PAGE, PAGE - 1, 0},
    {ILLUMOS, 9, 0, PAGE, PAGE + 4096, PAGE},
};

START_TEST(checks_arguments_on_large_pages)
{
    const struct dialect dialect = calls[_i].dialect;
    struct range range;
    const int error = dialect_check_arguments(dialect, dialect_advice(dialect, calls[_i].number),
                                              calls[_i].address, calls[_i].length, PAGE, &range);
    ck_assert_int_eq(error, calls[_i].error);
    if (!error)
        ck_assert_uint_eq(range.end - range.start, calls[_i].length_meant);
}

SUITE("dialect")
{
    ADD_TABLE(refuses_by_kind, refusals);
    ADD_TABLE(checks_arguments_on_large_pages, calls);
}
