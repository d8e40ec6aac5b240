#include "shim/emulate/discard.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/macros.h"
#include "base/sys.h"
#include "base/text.h"

#define READ_WRITE (PROT_READ | PROT_WRITE)

/* Lasting advice, as the VmFlags line of smaps shows it. */
static const struct {
    char flag[4];
    enum advice advice;
} vm_flags[] = {
    {" rr", ADVICE_RANDOM},    {" sr", ADVICE_SEQUENTIAL}, {" dc", ADVICE_DONTFORK},
    {" mg", ADVICE_MERGEABLE}, {" hg", ADVICE_HUGEPAGE},   {" nh", ADVICE_NOHUGEPAGE},
    {" dd", ADVICE_DONTDUMP},  {" wf", ADVICE_WIPEONFORK},
};

/* MREMAP_DONTUNMAP moves the pages out and leaves the mapping itself, with every flag it has. */
static bool move_pages_out(struct range range)
{
    const size_t length = range_length(range);
    const long moved = SYS(mremap, range.start, length, length, MREMAP_MAYMOVE | MREMAP_DONTUNMAP);
    if (sys_failed(moved) || (uintptr_t)moved == range.start || !moved)
        return false;
    SYS(munmap, moved, length);
    return true;
}

static void learn_advice(struct workspace *workspace, struct region *region)
{
    const char *const flags = kernel_maps_flags(&workspace->survey.maps, region->start);
    for (size_t i = 0; flags && i < COUNT_OF(vm_flags); i++)
        if (strstr(flags, vm_flags[i].flag))
            region->advice |= (uint32_t)ADVICE_BIT(vm_flags[i].advice);
    if (flags && strstr(flags, " nr"))
        region->traits |= REGION_NORESERVE;
}

/* Closing any descriptor of a file ends the process's POSIX locks on it, so that one stays open. */
static void close_unless_locked(int descriptor)
{
    struct flock any = {.l_type = F_WRLCK};
    if (SYS(fcntl, descriptor, F_OFD_GETLK, &any) != 0 || any.l_type == F_UNLCK)
        SYS(close, descriptor);
}

static int map_afresh(struct workspace *workspace, const struct piece *piece)
{
    struct region region = piece->region;
    int file = -1;
    if (region.traits & MAPPING_FILE) {
        struct stat status = {0};
        if (!piece->path || SYS(newfstatat, AT_FDCWD, piece->path, &status) != 0 ||
            status.st_ino != piece->inode || (file = sys_open_to_read(piece->path)) < 0)
            return EINVAL;
    }
    if (!piece->registered)
        learn_advice(workspace, &region);

    const int flags = MAP_FIXED | MAP_PRIVATE | (file < 0 ? MAP_ANONYMOUS : 0) |
                      (region.traits & REGION_NORESERVE ? MAP_NORESERVE : 0);
    const size_t length = range_length(range_of(&region));
    const long result = SYS(mmap, region.start, length, protection_from_traits(region.traits),
                            flags, file, file < 0 ? 0 : piece->offset);
    if (file >= 0)
        close_unless_locked(file);
    if (sys_failed(result))
        return result == -ENOMEM ? EAGAIN : (int)-result;
    for (size_t i = 0; i < COUNT_OF(vm_flags); i++)
        if (region.advice & ADVICE_BIT(vm_flags[i].advice))
            SYS(madvise, region.start, length, advice_table[vm_flags[i].advice].number);
    return 0;
}

int discard_pages(struct workspace *workspace, const struct piece *piece)
{
    const uint32_t traits = piece->region.traits;
    const struct range range = range_of(&piece->region);
    if (traits & (MAPPING_DEVICE | MAPPING_HUGETLB))
        return EINVAL;

    /* Moving locked pages out would unlock the whole mapping. */
    if (traits & MAPPING_LOCKED)
        SYS(munlock, range.start, range_length(range));
    int error = 0;
    if (!move_pages_out(range) && !(traits & MAPPING_SHARED)) {
        /* Before Linux 5.13, and under emulators. A new mapping would not grow, as a stack must. */
        if (!piece->described)
            error = EINVAL;
        else if ((traits & MAPPING_STACK) && (traits & MAPPING_WRITE) && !piece->registered)
            memset((void *)range.start, 0, range_length(range));
        else
            error = map_afresh(workspace, piece);
    }
    if ((traits & MAPPING_LOCKED) && SYS(mlock, range.start, range_length(range)) != 0)
        SYS(mlock2, range.start, range_length(range), MLOCK_ONFAULT);
    return error;
}

/* The kernel does the writing, so a page beyond the end of the file is an error and not SIGBUS. */
static int read_zeroes_into(uintptr_t start, size_t length)
{
    const int zeroes = sys_open_to_read("/dev/zero");
    if (zeroes < 0)
        return EOPNOTSUPP;
    long got = 0;
    for (size_t done = 0; done < length && (got >= 0 || got == -EFAULT || got == -EINTR);) {
        got = SYS(read, zeroes, start + done, length - done);
        /* A page that cannot be written holds no data: it is past the end, or a hole. */
        done += got > 0 ? (size_t)got : got == -EINTR ? 0 : shim.page_size;
    }
    SYS(close, zeroes);
    return got >= 0 || got == -EFAULT ? 0 : (int)-got;
}

int discard_backing(const struct piece *piece)
{
    const size_t length = range_length(range_of(&piece->region));
    if (!(piece->region.traits & MAPPING_SHARED) || (piece->region.traits & MAPPING_DEVICE))
        return EINVAL;
    if (piece->region.traits & MAPPING_WRITE)
        return read_zeroes_into(piece->region.start, length);

    /* A second view is made writable, so that the host's own never is. */
    const long view = SYS(mremap, piece->region.start, 0, length, MREMAP_MAYMOVE);
    if (sys_failed(view))
        return EACCES;
    const int error = SYS(mprotect, view, length, READ_WRITE)
                          ? EACCES
                          : read_zeroes_into((uintptr_t)view, length);
    SYS(munmap, view, length);
    return error;
}

int discard_as_poisoned(const struct piece *piece)
{
    /* Every page of an empty file lies beyond its end. */
    const long empty = SYS(memfd_create, "poisoned", MFD_CLOEXEC);
    if (empty < 0)
        return (int)-empty;
    const long result =
        SYS(mmap, piece->region.start, range_length(range_of(&piece->region)),
            protection_from_traits(piece->region.traits), MAP_FIXED | MAP_PRIVATE, empty);
    SYS(close, empty);
    return sys_failed(result) ? (int)-result : 0;
}
