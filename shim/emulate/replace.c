#include "shim/emulate/replace.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/macros.h"
#include "base/text.h"
#include "shim/kernel/own_call.h"

/* Lasting advice, as the VmFlags line of smaps shows it. */
static const struct {
    char flag[4];
    enum advice advice;
} vm_flags[] = {
    {" rr", ADVICE_RANDOM},    {" sr", ADVICE_SEQUENTIAL}, {" dc", ADVICE_DONTFORK},
    {" mg", ADVICE_MERGEABLE}, {" hg", ADVICE_HUGEPAGE},   {" nh", ADVICE_NOHUGEPAGE},
    {" dd", ADVICE_DONTDUMP},  {" wf", ADVICE_WIPEONFORK},
};

/*
 * Closing any descriptor of a file ends the process's POSIX locks on it, so one that we open on a
 * locked file stays open, and is used again. Each entry is a descriptor plus one.
 */
static _Atomic int kept_open[32];
static _Atomic size_t kept_count;

void learn_advice(struct workspace *workspace, struct region *region)
{
    const char *const flags = kernel_maps_flags(&workspace->survey.maps, region->start);
    if (!flags)
        return;
    for (size_t i = 0; i < COUNT_OF(vm_flags); i++) {
        const uint32_t bit = (uint32_t)ADVICE_BIT(vm_flags[i].advice);
        region->advice =
            strstr(flags, vm_flags[i].flag) ? region->advice | bit : region->advice & ~bit;
    }
    if (strstr(flags, " nr"))
        region->traits |= REGION_NORESERVE;
}

/* The host may have closed it since, and been given the number for something else. */
static int find_kept(const struct stat *file)
{
    for (size_t i = 0; i < COUNT_OF(kept_open); i++) {
        const int descriptor = kept_open[i] - 1;
        struct stat status = {0};
        if (descriptor >= 0 && KERNEL(fstat, descriptor, &status) == 0 &&
            status.st_ino == file->st_ino && status.st_dev == file->st_dev)
            return descriptor;
    }
    return -1;
}

static void close_unless_locked(int descriptor)
{
    struct flock any = {.l_type = F_WRLCK};
    if (KERNEL(fcntl, descriptor, F_OFD_GETLK, &any) != 0 || any.l_type == F_UNLCK)
        KERNEL(close, descriptor);
    else
        kept_open[kept_count++ % COUNT_OF(kept_open)] = descriptor + 1;
}

/* Without /proc, nothing may be known of a mapping that was made unseen. */
static int likely_protection(const struct region *region)
{
    return region->traits & MAPPING_SHARING ? protection_from_traits(region->traits)
                                            : PROT_READ | PROT_WRITE;
}

static int map_over(const struct region *region, int file, uint64_t offset)
{
    const int flags = MAP_FIXED | MAP_PRIVATE | (file < 0 ? MAP_ANONYMOUS : 0) |
                      (region->traits & MAPPING_STACK ? MAP_STACK : 0) |
                      (region->traits & REGION_NORESERVE ? MAP_NORESERVE : 0);
    const long result = KERNEL(mmap, region->start, range_length(range_of(region)),
                               likely_protection(region), flags, file, offset);
    return result == -ENOMEM ? EAGAIN : sys_failed(result) ? (int)-result : 0;
}

int replace_with_fresh(struct workspace *workspace, const struct piece *piece)
{
    struct region region = piece->region;
    int file = -1, opened = -1;
    if (region.traits & MAPPING_FILE) {
        struct stat status = {0};
        if (!piece->path || KERNEL(newfstatat, AT_FDCWD, piece->path, &status) != 0 ||
            status.st_ino != piece->inode)
            return EINVAL;
        file = find_kept(&status);
        if (file < 0)
            file = opened = sys_open_to_read(piece->path);
        if (file < 0)
            return EINVAL;
    }
    if (!piece->registered)
        learn_advice(workspace, &region);

    const int error = map_over(&region, file, file < 0 ? 0 : piece->offset);
    if (opened >= 0)
        close_unless_locked(opened);
    for (size_t i = 0; !error && i < COUNT_OF(vm_flags); i++)
        if (region.advice & ADVICE_BIT(vm_flags[i].advice))
            KERNEL(madvise, region.start, range_length(range_of(&region)),
                   advice_table[vm_flags[i].advice].number);
    return error;
}

int replace_with_poison(const struct piece *piece)
{
    /* Every page of an empty file lies beyond its end. */
    const int empty = (int)KERNEL(memfd_create, "poisoned", MFD_CLOEXEC);
    if (empty < 0)
        return -empty;
    const int error = map_over(&piece->region, empty, 0);
    KERNEL(close, empty);
    return error;
}
