/* Where the winner's policy goes. `named` is the value of -o, or NULL. */
#pragma once

#include <stdbool.h>

/* Finds out before the runs what would fail after them. False after a complaint. */
bool save_check(const char *named);

/*
 * A named file is replaced, whole or not at all. Otherwise the name is tuned.conf, or the first of
 * tuned-2.conf and so on that is free. Returns the name, on the heap, or NULL after a complaint.
 */
char *save_policy(const char *named, const char *text);
