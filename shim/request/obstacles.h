/* What makes the kernel refuse advice, and does not show in its list of mappings. */
#pragma once

#include "shim/workspace/workspace.h"

/* By mseal. */
bool is_sealed(uintptr_t address);

/* Whether the piece is of a memfd that is sealed against writing, or whose seals cannot be read. */
bool may_be_write_sealed(const struct piece *piece);

/* False where a sandbox hides locks, so that the lack of MAPPING_LOCKED proves nothing. */
bool locks_are_visible(void);

/*
 * Sets `size` to how many bytes of the piece, in whole pages, lie before its file's end. Fails if
 * the file cannot be found. The kernel must have described the piece.
 */
bool size_within_file(const struct piece *piece, size_t *size);

/* Whether a page of the piece is a guard or past the end of its file. It may fault one page in. */
bool has_unreachable_page(const struct piece *piece);
