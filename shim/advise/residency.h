#pragma once

#include "shim/workspace.h"

/* How much of the mapped part of a range is not in memory. */
size_t absent_bytes(struct workspace *workspace, struct range range);

/* The process's RSS in bytes; 0 without /proc. */
size_t resident_set_size(void);
