/* Puts a new mapping in a piece's place. The kernel must have confirmed the piece. */
#pragma once

#include "shim/workspace/workspace.h"

/* Sets the region's lasting advice from smaps, if that can be read. Very slow. */
void learn_advice(struct workspace *workspace, struct region *region);

/* A private mapping of the same thing, with the same protection and advice. */
int replace_with_fresh(struct workspace *workspace, const struct piece *piece);

/* As hwpoison: any access raises SIGBUS. */
int replace_with_poison(const struct piece *piece);
