#include "shim/stacks/origin.h"

#include "base/macros.h"
#include "base/text.h"
#include "shim/objects/libc_calls.h"
#include "shim/objects/objects.h"
#include "shim/stacks/unwinder.h"

/* Under musl, and before glibc 2.35, only the kernel can say without a lock what dlopen loaded. */
static const char *caller_from_kernel(struct workspace *workspace)
{
    const uintptr_t address = workspace->call->return_address;
    struct kernel_area area;
    if (kernel_maps_next(&workspace->survey.maps, address, &area) != AREA_FOUND || !area.path)
        return NULL;
    struct text copy = text_in(workspace->caller, sizeof workspace->caller);
    text_add(&copy, base_name(area.path));
    return text_string(&copy);
}

HOT const char *origin_caller(struct workspace *workspace)
{
    const struct call *const call = workspace->call;
    if (!call)
        return NULL;
    /* Else it is a callback's tail call. To name libc would let rules for libc's calls take it. */
    if (libc_holds(call->return_address))
        return call_is_libcs_own(call) ? libc_name() : NULL;
    struct object object;
    if (!object_at(call->return_address - 1, &object))
        return call->entry == ENTRY_SITE ? shim.exe_name
               : objects_can_be_found()  ? NULL
                                         : caller_from_kernel(workspace);
    return base_name(object_path(&object));
}

void origin_walk_stack(struct workspace *workspace)
{
    if (workspace->frame_count || !workspace->call)
        return;
    workspace->frames[0] = workspace->call->return_address;
    workspace->frame_count = unwinder_walk(workspace->frames, shim.stack_depth);
}

static bool stack_matches(void *context, struct words globs)
{
    struct workspace *const workspace = context;
    origin_walk_stack(workspace);
    for (uint32_t i = 0; i < workspace->frame_count; i++) {
        /* A return address may already lie in the next function. */
        const uintptr_t address = workspace->frames[i] - 1;
        struct object object;
        if (object_at(address, &object) &&
            (globs_match_name(globs, object_path(&object)) ||
             globs_match(globs, object_function_at(&object, address))))
            return true;
    }
    return false;
}

HOT void origin_describe(struct workspace *workspace, uint32_t keys, struct subject *subject)
{
    subject->caller = shim.logs || (keys & KEY_BIT(KEY_CALLER)) ? origin_caller(workspace) : NULL;
    subject->stack_matches = stack_matches;
    subject->stack_context = workspace;
}
