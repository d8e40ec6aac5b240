/*
 * Walks the stack with libunwind, through the interface that it has for other processes. The usual
 * one calls dl_iterate_phdr, and so waits for a lock that dlclose holds while it calls free.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Takes LD_LIBRARY_PATH, or NULL. Returns NULL, or why there will be no stacks. */
const char *unwinder_load(const char *library_path);

/*
 * frames[0] is the hook's return address. Adds its callers and returns the number of frames, which
 * stays 1 while libunwind is not to be had.
 */
uint32_t unwinder_walk(uintptr_t *frames, uint32_t most);

/* A walk that a fork cut short would leave the child with half of libunwind's state. */
void unwinder_pause(void);
void unwinder_resume(bool in_child);
