#include "shim/advise/habitual.h"

#include "shim/audit/log.h"
#include "shim/audit/records.h"
#include "shim/objects/objects.h"
#include "shim/registry/registry.h"

static __attribute__((noinline)) struct habit *
learn_habit(struct workspace *workspace, const struct region *region, uint64_t way, uint64_t memory)
{
    const struct call *const call = workspace->call;
    /* Other code may come to lie where dlopen had put some, and a file may be renamed. */
    if (!objects_stay_at(call->return_address - 1) || (region->file && shim.checks_paths))
        return NULL;
    struct piece piece = {.region = *region};
    if (region->file)
        survey_piece(&workspace->survey, range_of(region), TRUST_REGISTRY, &piece);
    if (piece.region.file != region->file || piece.region.end != region->end)
        return NULL;

    struct habit *const habit = &workspace->habits[workspace->habits_learnt++ % HABITS];
    /* A longjmp or a fork may leave this half done, for the next owner to find. */
    habit->return_address = 0;
    atomic_signal_fence(memory_order_seq_cst);
    if (!describe_plain_call(&habit->event, workspace, &piece))
        return NULL;
    habit->way = way;
    habit->memory = memory;
    atomic_signal_fence(memory_order_seq_cst);
    habit->return_address = call->return_address;
    return habit;
}

static inline struct habit *habit_for(struct workspace *workspace, const struct call *call,
                                      const struct region *region)
{
    const uint64_t way = (uint64_t)call->entry << 32 | (uint32_t)call->arguments[2];
    const uint64_t memory = (uint64_t)region->file << 32 | region->traits;
    for (struct habit *habit = workspace->habits; habit < workspace->habits + HABITS; habit++)
        if (habit->return_address == call->return_address && habit->way == way &&
            habit->memory == memory)
            return habit;
    return learn_habit(workspace, region, way, memory);
}

HOT bool advise_by_habit(const struct call *call, long *result)
{
    const uintptr_t address = (uintptr_t)call->arguments[0];
    const size_t length = (size_t)call->arguments[1];
    struct region region;
    if (call->hook != HOOK_MADVISE || !call->return_address || address & (shim.page_size - 1) ||
        !registry_find(address, &region) || length - 1 >= region.end - address)
        return false;
    struct workspace *const workspace = workspace_claim(call, &region);
    if (!workspace)
        return false;
    struct habit *const habit = workspaces_closed_by ? NULL : habit_for(workspace, call, &region);
    if (habit) {
        struct log_event *const event = &habit->event.head;
        event->address = address;
        event->length = length;
        event->time_ns = clock_now_ns();
        *result = call_forward(call);
        const uint64_t ended_ns = clock_now_ns();
        event->duration_ns = GREATER(ended_ns, event->time_ns) - event->time_ns;
        event->error = (uint16_t) - *result;
        const struct identity writer = identity_now();
        event->pid = writer.pid;
        event->tid = writer.tid;
        log_submit(workspace, writer, event);
    }
    workspace_release(workspace);
    return habit != NULL;
}
