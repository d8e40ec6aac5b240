#include "shim/memory/path_cache.h"

#include <stdatomic.h>
#include <string.h>
#include <sys/stat.h>

#include "shim/kernel/own_call.h"
#include "shim/process/process.h"

enum { ENTRY_COUNT = 128 };

/* Each entry is a sequence lock that nobody waits for: a busy entry is a miss. */
static struct entry {
    _Atomic uint32_t version;
    uint32_t key;
    uint32_t traits;
    uint64_t inode;
    char path[232];
} entries[ENTRY_COUNT] BULKY;

uint32_t path_cache_new_key(void)
{
    static _Atomic uint32_t last;
    const uint32_t key = ++last;
    return key ? key : ++last;
}

#define BEYOND_CHECKING UINT64_MAX

/* Any file will do for an inode of 0, which is one that is not known. */
static bool leads_to(const char *path, uint64_t inode)
{
    struct stat status = {0};
    return KERNEL(newfstatat, AT_FDCWD, path, &status) == 0 && (!inode || status.st_ino == inode);
}

void path_cache_put(uint32_t key, const struct kernel_area *area)
{
    struct entry *const entry = &entries[key % ENTRY_COUNT];
    const char *const path = area->path ? area->path : "";
    const size_t size = strlen(path) + 1;
    /* A file that is deleted, or out of our sight, will not be seen to be renamed either. */
    const bool can_be_checked = shim.checks_paths && *path && leads_to(path, area->inode);
    uint32_t version = entry->version & ~1U;
    if (size > sizeof entry->path ||
        !atomic_compare_exchange_strong(&entry->version, &version, version + 1))
        return;
    entry->key = key;
    entry->inode = can_be_checked ? area->inode : BEYOND_CHECKING;
    entry->traits = area->traits;
    memcpy(entry->path, path, size);
    entry->version = version + 2;
}

bool path_cache_get(uint32_t key, uint32_t *traits, char path[static PATH_MAX])
{
    const struct entry *const entry = &entries[key % ENTRY_COUNT];
    const uint32_t version = entry->version;
    if ((version & 1) || entry->key != key)
        return false;
    const uint64_t inode = entry->inode;
    *traits = entry->traits;
    memcpy(path, entry->path, sizeof entry->path);
    atomic_thread_fence(memory_order_acquire);
    return entry->version == version && (inode == BEYOND_CHECKING || leads_to(path, inode));
}
