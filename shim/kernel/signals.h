#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Returns the mask that was in force. */
uint64_t signals_block_all(void);
void signals_restore(uint64_t mask);

/* False under a sandbox that forbids it. Whatever needs a lock is then left out. */
bool signals_can_be_blocked(void);
