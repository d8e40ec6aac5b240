#include "shim/workspace.h"

#include "base/macros.h"
#include "shim/arena.h"
#include "shim/wait.h"

/* One is needed for each hook in progress. They are made as that number grows. */
enum { MOST_WORKSPACES = 1024 };
enum { NAPS_AT_EXIT = 100, NAP_MICROSECONDS = 1000 };

static BULKY struct workspace *_Atomic workspaces[MOST_WORKSPACES];

_Atomic bool workspaces_are_closed;

/* Threads that keep to their own workspaces share no cache lines. */
static THREAD_LOCAL struct workspace *favourite;

static bool try_claim(struct workspace *workspace, uintptr_t frame)
{
    uintptr_t owner = 0;
    return workspace && atomic_compare_exchange_strong(&workspace->owner, &owner, frame);
}

static __attribute__((noinline)) struct workspace *find_workspace(uintptr_t frame)
{
    for (size_t i = 0; i < MOST_WORKSPACES; i++) {
        struct workspace *workspace = workspaces[i];
        if (!workspace) {
            struct workspace *const made = arena_allocate(sizeof *made);
            if (!made)
                return NULL;
            if (atomic_compare_exchange_strong(&workspaces[i], &workspace, made))
                workspace = made;
        }
        if (try_claim(workspace, frame))
            return workspace;
        /* No two hooks have the same frame: that one was left by a longjmp, or by a fork. */
        if (workspace->owner == frame) {
            workspace->survey.maps.reader.descriptor = 0;
            workspace->survey.maps.has_last = false;
            return workspace;
        }
    }
    return NULL;
}

HOT struct workspace *workspace_claim(const struct call *call, void *frame)
{
    struct workspace *workspace = favourite;
    if (!try_claim(workspace, (uintptr_t)frame)) {
        workspace = favourite = find_workspace((uintptr_t)frame);
        if (!workspace)
            return NULL;
    }
    workspace->call = call;
    workspace->frame_count = workspace->note_count = 0;
    workspace->notes_cut = workspace->is_orphan = false;
    workspace->note_paths_used = 0;
    return workspace;
}

void workspaces_settle(bool for_good)
{
    if (for_good)
        workspaces_are_closed = true;
    unsigned naps = 0;
    for (size_t i = 0; i < MOST_WORKSPACES && workspaces[i]; i++) {
        const struct workspace *const workspace = workspaces[i];
        while (workspace->owner && !workspace->is_orphan && naps++ < NAPS_AT_EXIT)
            nap(NAP_MICROSECONDS);
    }
}

void workspaces_after_fork(void)
{
    if (workspaces_are_closed)
        workspaces_are_closed = false;
    for (size_t i = 0; i < MOST_WORKSPACES && workspaces[i]; i++)
        if (workspaces[i]->owner)
            workspaces[i]->is_orphan = true;
}
