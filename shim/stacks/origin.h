/* Who made the call that a workspace is working on. */
#pragma once

#include "shim/workspace/workspace.h"

/* The base name of the calling object, or NULL. */
const char *origin_caller(struct workspace *workspace);

/* Fills in the workspace's frames, the first time. */
void origin_walk_stack(struct workspace *workspace);

/* Gives a subject the caller and the stack, as far as rules with these keys need them. */
void origin_describe(struct workspace *workspace, uint32_t keys, struct subject *subject);
