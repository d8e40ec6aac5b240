/*
 * A detour replaces an instruction on the way to a `syscall` with a jump to a stub, which repeats
 * the instructions from there on. The `syscall` stays, and still makes each call that we pass: so
 * code that jumps straight to it works, and a blocked thread is where its runtime expects it.
 */
#pragma once

#include "cli/sites/flow.h"

enum { JUMP_SIZE = 5, DETOUR_MOST_STEPS = 10, DETOUR_MOST_BYTES = 160, MOST_WAYS_IN = 4 };

struct detour {
    uint64_t address; /* Where the jump is written. */
    uint64_t syscall;
    bool is_go;
    uint8_t replaced_size;
    uint8_t replaced[2 * ZYDIS_MAX_INSTRUCTION_LENGTH];

    uint8_t size;
    uint8_t code[DETOUR_MOST_BYTES]; /* The repeated instructions. */
    uint8_t link_count;
    struct detour_link {
        uint8_t field; /* Four bytes of the code, which hold the distance */
        uint8_t end;   /* from this offset */
        uint64_t target;
    } links[DETOUR_MOST_STEPS];
};

/*
 * Plans a detour for each way to the `syscall` at an offset, and returns their number; 0 if any way
 * cannot have one. `is_closed` says that no other code jumps into the function, so that one jump
 * may replace several short instructions.
 */
size_t detours_plan(const struct flow *flow, uint32_t offset, bool is_closed,
                    struct detour detours[MOST_WAYS_IN]);
