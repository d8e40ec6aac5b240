#include <errno.h>
#include <sys/mman.h>

#include "base/macros.h"
#include "shim/emulate/guards.h"
#include "shim/kernel/own_call.h"
#include "shim/memory/marks.h"
#include "shim/registry/registry.h"
#include "shim/track/handlers.h"

/* What is known of a range that is about to move. */
struct source {
    struct range range;
    struct region region; /* Valid if `known`. It covers the range. */
    bool known;
    uint32_t added_advice; /* Advice in force on the parts that we have advised. */
};

static struct source examine(struct range range)
{
    struct source source = {.range = range};
    source.known = registry_find(range.start, &source.region);
    uintptr_t address = range.start;
    for (struct region part; address < range.end; address = part.end) {
        if (!registry_next(address, &part) || part.start >= range.end)
            break;
        /* Parts that differ only in their history are still one mapping to the kernel. */
        const uint32_t differences =
            (part.traits ^ source.region.traits) & ~(uint32_t)REGION_ADVISED_BY_US;
        source.known = source.known && part.start <= address && !differences &&
                       part.file == source.region.file && part.advice == source.region.advice;
        source.added_advice |= part.traits & REGION_ADVISED_BY_US ? part.advice : 0;
    }
    source.known &= address >= range.end;
    source.region.start = range.start;
    source.region.end = range.end;
    return source;
}

/*
 * The kernel joins neighbouring mappings, and a program may then move them as one. If our advice
 * kept them apart, giving it to all of them lets them join.
 */
static void even_out_advice(const struct source *source)
{
    for (uint32_t rest = source->added_advice; rest; rest &= rest - 1) {
        const struct advice_info *const info = &advice_table[__builtin_ctz(rest)];
        if (!info->danger && info->number != NOT_IN_LINUX)
            KERNEL(madvise, source->range.start, range_length(source->range), info->number);
    }
}

/* A mapping that we never saw being made is still due its rules when it grows. */
static bool describe_unseen(const struct call *call, struct region *region)
{
    struct piece piece;
    struct workspace *const workspace =
        shim.watches_new_maps ? workspace_claim(call, &piece) : NULL;
    if (!workspace)
        return false;
    survey_piece(&workspace->survey, range_of(region), TRUST_KERNEL, &piece);
    workspace_release(workspace);
    const bool usable = (piece.region.traits & MAPPING_ANON) && piece.region.end == region->end;
    if (usable)
        *region = piece.region;
    return usable;
}

static void note_destination(const struct call *call, const struct source *source, struct range to)
{
    struct region region = source->region;
    region.start = to.start;
    region.end = to.end;
    if (!source->known) {
        registry_forget(to.start, to.end);
        if (!describe_unseen(call, &region))
            return;
    }
    if (range_length(to) > range_length(source->range)) {
        region.span = GREATER(region.span, range_length(to));
        track_new_region(call, &region, NULL);
    } else {
        registry_set(&region);
        track_log_map(call, &region);
    }
}

/* A move to a fixed address may fail halfway, with the target already unmapped. */
static void note_failure(const struct call *call, const struct source *source)
{
    const uintptr_t target = (uintptr_t)call->arguments[4] & ~(shim.page_size - 1);
    if (call->arguments[3] & MREMAP_FIXED)
        registry_forget(target, target + page_round_up((size_t)call->arguments[2]));
    else if (source->known)
        registry_set(&source->region);
}

long track_mremap(const struct call *call)
{
    const struct source source = examine(pages_of_call(call));
    const struct range from = source.range;
    const bool source_stays = (call->arguments[3] & MREMAP_DONTUNMAP) || !range_length(from);

    /* First, because another thread may be given these addresses before the call has returned. */
    registry_forget(from.start, from.end);
    guards_open(from);
    const bool has_marks = marks_park(from, call);
    long address = call_forward(call);
    if (address == -EFAULT && source.added_advice) {
        even_out_advice(&source);
        address = call_forward(call);
    }

    struct range to = from;
    if (!sys_failed(address)) {
        to.start = (uintptr_t)address;
        to.end = to.start + page_round_up((size_t)call->arguments[2]);
        marks_remove(MARK_ANY, to);
    }
    if (has_marks) {
        marks_unpark(call, from, to);
        guards_close(to);
    }
    if (sys_failed(address)) {
        note_failure(call, &source);
        return address;
    }

    if (!range_length(from))
        marks_copy_for_fork((struct range){from.start, from.start + range_length(to)}, to.start);
    else if (source_stays)
        marks_copy_for_fork(to, from.start);
    /* MREMAP_DONTUNMAP also unlocks the source, so a locked one is left for the kernel to tell. */
    if (source_stays && source.known && !(source.region.traits & MAPPING_LOCKED))
        registry_set(&source.region);
    if (!source_stays)
        track_log_unmap(call, from);
    note_destination(call, &source, to);
    return address;
}
