/* System V shared memory. Its calls do not give its size, so the kernel is asked, but only at need.
 */
#include <sys/shm.h>

#include "shim/kernel/own_call.h"
#include "shim/memory/marks.h"
#include "shim/registry/registry.h"
#include "shim/track/handlers.h"

/* The segment attached at an address, which mprotect may have split; empty if there is none. */
static struct region find_segment(const struct call *call, uintptr_t address)
{
    struct region segment = {.start = address, .end = address};
    struct workspace *const workspace = workspace_claim(call, &segment);
    if (!workspace)
        return segment;
    struct kernel_area area;
    uint64_t inode = 0;
    while (kernel_maps_next(&workspace->survey.maps, segment.end, &area) == AREA_FOUND &&
           area.start == segment.end && (area.traits & MAPPING_SHM) &&
           area.offset == area.start - address && (area.start == address || area.inode == inode)) {
        inode = area.inode;
        segment.traits = area.traits | traits_of_future_mappings();
        segment.end = area.end;
    }
    workspace_release(workspace);
    segment.span = segment.end - segment.start;
    return segment;
}

long track_shmat(const struct call *call)
{
    const long address = call_forward(call);
    if (sys_failed(address) || !(shim.watches_new_maps || (call->arguments[2] & SHM_REMAP)))
        return address;
    const struct region segment = find_segment(call, (uintptr_t)address);
    marks_remove(MARK_ANY, range_of(&segment));
    if (segment.span)
        track_new_region(call, &segment, NULL);
    return address;
}

long track_shmdt(const struct call *call)
{
    const uintptr_t address = (uintptr_t)call->arguments[0];
    struct region segment;
    if (!registry_find(address, &segment) && !shim.tracks_advice)
        return call_forward(call);
    segment = find_segment(call, address);
    return track_unmapping_call(call, range_of(&segment));
}
