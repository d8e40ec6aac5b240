/*
 * Which bytes of a function are instructions. Only what control can reach from a known start
 * counts, so that neither data among the code nor the inside of an instruction passes for one.
 */
#pragma once

#include "cli/sites/decoder.h"

enum step_kind {
    STEP_PLAIN,
    STEP_SYSCALL,
    STEP_CALL,
    STEP_BRANCH, /* Goes to its target, or on. */
    STEP_JUMP,   /* Goes to its target. */
    STEP_END,    /* Goes nowhere that we can follow. */
};

struct step {
    uint8_t length; /* 0 if no instruction is known to start at this byte. */
    uint8_t kind;
    bool is_start;  /* Entered from elsewhere. */
    bool is_target; /* Of a jump or a branch. */
    int32_t target; /* An offset, which may lie outside the code. */
};

struct flow {
    struct extent code;
    struct step *steps; /* One for each byte. */
};

enum { FLOW_MOST_BYTES = 256 << 10, MOST_SOURCES = 8 };

/* Takes the first FLOW_MOST_BYTES of the code. */
struct flow flow_create(struct extent code);
void flow_free(struct flow *flow);

/* Decodes all that can be reached from an offset that is known to start an instruction. */
void flow_explore(struct flow *flow, uint32_t start);

/* Lists the instructions that can run just before one. More than MOST_SOURCES means too many. */
size_t flow_sources(const struct flow *flow, uint32_t offset, uint32_t sources[MOST_SOURCES]);

/* Whether some other instruction shares bytes with this one. */
bool flow_overlaps(const struct flow *flow, uint32_t offset);

enum step_kind step_kind_of(const ZydisDecodedInstruction *instruction);
