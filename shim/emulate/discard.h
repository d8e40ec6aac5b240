/* Ways to lose a piece's contents without madvise. The kernel must have confirmed the piece. */
#pragma once

#include "shim/workspace/workspace.h"

/* As dontneed: anonymous pages read zero, a file's revert, and shared data stays. */
int discard_pages(struct workspace *workspace, const struct piece *piece);

/* As remove: zeroes shared memory, and so what backs it. */
int discard_backing(struct workspace *workspace, const struct piece *piece);
