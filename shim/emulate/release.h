/* The dontneed of POSIX and SunOS: gives memory back wherever that changes no byte. */
#pragma once

#include "shim/request/request.h"

int release_keeping_data(struct request *request, struct range range);

/* Returns whether the kernel took any advice that brings the piece nearer to being evicted. */
bool release_piece(struct request *request, const struct piece *piece);
