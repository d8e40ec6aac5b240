#include "shim/emulate/emulate.h"

#include <errno.h>

#include "shim/advise/validate.h"
#include "shim/emulate/discard.h"
#include "shim/emulate/guards.h"
#include "shim/emulate/marks.h"
#include "shim/registry/registry.h"
#include "shim/touch.h"

static enum mark_kind mark_ended_by(enum advice advice)
{
    return advice == ADVICE_KEEPONFORK     ? MARK_WIPEONFORK
           : advice == ADVICE_DOFORK       ? MARK_DONTFORK
           : advice == ADVICE_GUARD_REMOVE ? MARK_GUARD
                                           : 0;
}

bool emulation_is_undone_by(enum advice advice, struct range range)
{
    struct mark mark;
    return mark_ended_by(advice) && marks_first(mark_ended_by(advice), range, &mark);
}

int populate(struct range range, bool for_writing)
{
    for (uintptr_t page = range.start; page < range.end; page += shim.page_size)
        if (!(for_writing ? touch_for_writing(page) : touch_for_reading(page)))
            return EFAULT;
    return 0;
}

/* Returns whether the kernel took any advice that brings the piece nearer to being evicted. */
static bool release_piece(struct request *request, const struct piece *piece)
{
    const uint32_t traits = piece->region.traits;
    const struct range range = range_of(&piece->region);
    if (traits & (MAPPING_LOCKED | MAPPING_DEVICE))
        return false;
    /* Linux's dontneed only unmaps shared pages. Any private page may hold the only copy. */
    if (piece->described && (traits & MAPPING_SHARED))
        return send_advice(request, range, ADVICE_DONTNEED) == 0;
    return send_advice(request, range, ADVICE_PAGEOUT) == 0 ||
           send_advice(request, range, ADVICE_COLD) == 0;
}

int release_keeping_data(struct request *request, struct range range)
{
    bool has_hole = false;
    struct piece piece;
    FOR_EACH_PIECE (piece, &request->workspace->survey, range, TRUST_KERNEL) {
        has_hole |= !piece.mapped;
        if (piece.mapped)
            release_piece(request, &piece);
    }
    return has_hole ? ENOMEM : 0;
}

static int add_mark(const struct piece *piece, enum mark_kind kind)
{
    /* The child could not tell what it was about to wipe. */
    if (kind == MARK_WIPEONFORK && !(piece->region.traits & MAPPING_SHARING))
        return EINVAL;
    return marks_add((struct mark){range_of(&piece->region), kind, 0, piece->inode, 0}) ? 0
                                                                                        : EAGAIN;
}

static int undo(struct request *request, struct range range, enum advice advice)
{
    if (advice == ADVICE_GUARD_REMOVE)
        guards_remove(range);
    else
        marks_remove(mark_ended_by(advice), range);
    /* The kernel may have taken the earlier advice itself. If it refuses this, it did not. */
    send_advice(request, range, advice);
    note_advice(range, advice);
    return 0;
}

static int emulate_piece(struct request *request, const struct piece *piece, enum advice advice)
{
    const struct range range = range_of(&piece->region);
    const uint32_t traits = piece->region.traits;
    switch (advice) {
    case ADVICE_FREE:
    case ADVICE_PURGE:
        if (!piece->described)
            return EINVAL;
        /* fall through */
    case ADVICE_DONTNEED:
    case ADVICE_DONTNEED_LOCKED:
        return is_guarded(piece) ? 0 : discard_pages(request->workspace, piece);
    case ADVICE_REMOVE:
        return piece->described ? discard_backing(piece) : EINVAL;
    case ADVICE_WILLNEED:
        if ((traits & MAPPING_READ) && !(traits & MAPPING_DEVICE))
            populate(range, false);
        return 0;
    case ADVICE_POPULATE_READ:
    case ADVICE_POPULATE_WRITE:
        return populate(range, advice == ADVICE_POPULATE_WRITE);
    case ADVICE_WIPEONFORK:
        return add_mark(piece, MARK_WIPEONFORK);
    case ADVICE_DONTFORK:
        return add_mark(piece, MARK_DONTFORK);
    case ADVICE_GUARD_INSTALL:
        if (!(traits & MAPPING_SHARING))
            return EINVAL;
        return is_guarded(piece) ? 0 : guards_install(request->workspace, piece);
    case ADVICE_KEEPONFORK:
    case ADVICE_DOFORK:
    case ADVICE_GUARD_REMOVE:
        return undo(request, range, advice);
    case ADVICE_HWPOISON:
        registry_forget(range.start, range.end);
        return discard_as_poisoned(piece);
    case ADVICE_SOFT_OFFLINE:
        /* Its whole promise is that the process sees no change. */
        return 0;
    case ADVICE_COLD:
    case ADVICE_PAGEOUT: {
        const int error = send_advice(request, range, advice);
        return error && !release_piece(request, piece) ? error : 0;
    }
    default:
        return send_advice(request, range, advice);
    }
}

int emulate(struct request *request, struct range range, enum advice advice)
{
    if (advice == ADVICE_UNKNOWN)
        return send_advice(request, range, advice);
    const struct verdict verdict =
        validate_range(request, range, advice, BY_DIALECT | BY_KERNEL, TRUST_KERNEL);
    struct piece piece;
    FOR_EACH_PIECE (piece, &request->workspace->survey, verdict.accepted, TRUST_KERNEL) {
        const int error = piece.mapped ? emulate_piece(request, &piece, advice) : 0;
        if (error)
            return error;
    }
    return verdict_result(&verdict, 0);
}
