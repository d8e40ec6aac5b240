#include "cli/probe/page_cache.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/macros.h"
#include "cli/probe/pages.h"
#include "cli/view/output.h"

enum { WINDOW_PAGES = 16384, FAR_PAST_THE_END = 1 << 30 };

/* The path is the process's to choose, and opening a device or a pipe can have effects. */
static int open_if_mapped(int folder, char *path, const struct mapping *mapping,
                          struct stat *status)
{
    const int place = openat(folder, path, O_PATH | O_CLOEXEC);
    free(path);
    if (place < 0)
        return -1;
    int file = -1;
    if (fstat(place, status) == 0 && S_ISREG(status->st_mode) && status->st_ino == mapping->inode) {
        char link[32];
        snprintf(link, sizeof link, "/proc/self/fd/%d", place);
        file = open(link, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    }
    close(place);
    return file;
}

/* map_files also reaches deleted files, but takes a capability. */
static int open_mapped(const struct process *process, const struct mapping *mapping,
                       struct stat *status)
{
    char *const link = string_of("map_files/%" PRIx64 "-%" PRIx64, mapping->start, mapping->end);
    const int file = open_if_mapped(process->folder, link, mapping, status);
    return file >= 0 ? file
                     : open_if_mapped(process->memory_folder, string_of("root%s", mapping->name),
                                      mapping, status);
}

static bool count_window(int file, uint64_t offset, size_t length, uint64_t *bytes)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    unsigned char marks[WINDOW_PAGES];
    void *const window = mmap(NULL, length, PROT_NONE, MAP_SHARED, file, (off_t)offset);
    if (window == MAP_FAILED)
        return false;
    const bool is_known = mincore(window, length, marks) == 0;
    munmap(window, length);
    for (size_t i = 0; is_known && i < length / page; i++)
        *bytes += marks[i] & 1 ? page : 0;
    return is_known;
}

int page_cache_count(const struct process *process, const struct mapping *mapping,
                     const struct deadline *deadline, struct cached *cached)
{
    *cached = (struct cached){0};
    struct stat status;
    const int file = open_mapped(process, mapping, &status);
    if (file < 0)
        return EACCES;
    const uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE), window = WINDOW_PAGES * page;
    const uint64_t size = round_up((uint64_t)status.st_size, page);
    cached->extent = LESSER(mapping_size(mapping), size - LESSER(size, mapping->offset));

    /* To someone who may not write the file, the kernel says that every page is cached. */
    uint64_t impossible = 0;
    int error =
        count_window(file, size + FAR_PAST_THE_END, page, &impossible) && !impossible ? 0 : EACCES;
    for (uint64_t done = 0; !error && done < cached->extent; done += window) {
        if (done && deadline && deadline_passed(deadline))
            error = ETIME;
        else if (!count_window(file, mapping->offset + done, LESSER(window, cached->extent - done),
                               &cached->bytes))
            error = EACCES;
    }
    close(file);
    return error;
}
