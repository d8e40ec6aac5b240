#include "shim/track/headroom.h"

#include <sys/mman.h>

#include "base/sys.h"
#include "shim/track/handlers.h"

enum { PLAIN_ACCESS = PROT_READ | PROT_WRITE, PLAIN_FLAGS = MAP_PRIVATE | MAP_ANONYMOUS };

/*
 * The headroom's top, where the last arena starts, or 0. Its low bits hold the arena's size in
 * pages, so that one exchange claims it all. Its bottom is the huge-page boundary below.
 */
static _Atomic uintptr_t headroom;

static uintptr_t top_of(uintptr_t packed)
{
    return packed & -shim.page_size;
}

static uintptr_t bottom_of(uintptr_t packed)
{
    return packed & -huge_page_size();
}

/* Only where every mapping call passes through us, and no other library expects to see this one. */
static bool is_plain_mmap(const struct call *call)
{
    const long *const arguments = call->arguments;
    return (call->hook == HOOK_MMAP || call->hook == HOOK_MMAP64) && call->entry != ENTRY_SYSCALL &&
           hook_links[call->hook].is_floor && !arguments[0] && arguments[2] == PLAIN_ACCESS &&
           arguments[3] == PLAIN_FLAGS && !arguments[5] && !traits_of_future_mappings();
}

/* With a hint, which the kernel takes only if the whole range is free. */
static bool map_if_free(uintptr_t start, uintptr_t end)
{
    const long address = SYS(mmap, start, end - start, PLAIN_ACCESS, PLAIN_FLAGS, -1);
    if (!sys_failed(address) && (uintptr_t)address != start)
        SYS(munmap, address, end - start);
    return (uintptr_t)address == start;
}

static void unmap(uintptr_t packed)
{
    if (packed)
        SYS(munmap, bottom_of(packed), top_of(packed) - bottom_of(packed));
}

static uintptr_t claim(void)
{
    return headroom ? atomic_exchange(&headroom, 0) : 0;
}

static void offer(uintptr_t top, size_t arena_size)
{
    unmap(atomic_exchange(&headroom, top | arena_size / shim.page_size));
}

uintptr_t headroom_make(const struct call *call, const struct region *arena)
{
    const uintptr_t bottom = bottom_of(arena->start);
    const size_t size = arena->end - arena->start;
    if (!call || !is_plain_mmap(call) || bottom == arena->start || size >= huge_page_size() ||
        top_of(headroom) == arena->start || !map_if_free(bottom, arena->start))
        return arena->start;
    offer(arena->start, size);
    return bottom;
}

uintptr_t headroom_take(const struct call *call)
{
    const uintptr_t packed = claim();
    if (!packed)
        return 0;
    const size_t size = (packed - top_of(packed)) * shim.page_size;
    const uintptr_t start = top_of(packed) - size, bottom = bottom_of(packed);
    if (!is_plain_mmap(call) || page_round_up((size_t)call->arguments[1]) != size ||
        (start < bottom && !map_if_free(start, bottom))) {
        unmap(packed);
        return 0;
    }
    if (start > bottom)
        offer(start, size);
    return start;
}

void headroom_give_up(void)
{
    unmap(claim());
}
