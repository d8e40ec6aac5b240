/* Puts the convincing suspects into words, each with its fix. Every command's findings come from
 * here. */
#pragma once

#include "cli/findings/suspects.h"

enum { MAX_FINDINGS = 50 };

struct finding {
    const char *id;
    struct suspect suspect;
    uint64_t pid; /* 0 for a finding from calls, which covers every process of a program. */

    /* What it was drawn from: one of these, which point into the suspects. */
    const struct evidence *figures;
    const struct worst_state *worst;
    const struct history *history;

    struct totals totals; /* Of the calls or forks behind it. */
    wide_count bytes;     /* The memory at stake or, for a finding from calls, what they covered. */
    bool is_estimate;
    bool is_trial; /* It is only worth measuring. */

    char *title;
    char *evidence;
    const char *remedy;  /* What the policy does, and what it costs. */
    const char *caution; /* What it could break; NULL if nothing. */
    const char *preset;  /* The preset that the policy names, or NULL. */
    bool needs_reach_all;
    char *policy;            /* NULL if no policy can help. */
    const char *own_setting; /* What the allocator or runtime offers instead, or NULL. */
    char *alternative;       /* "Words: command", for a step that needs no restart; or NULL. */
};

struct findings {
    size_t count;
    size_t left_out; /* The lesser ones, beyond MAX_FINDINGS. */
    struct finding list[MAX_FINDINGS];
};

/* By kind, then by measured cost: the time that its calls took, or the bytes at stake. */
void findings_draw(struct findings *findings, const struct suspects *suspects);
void findings_free(struct findings *findings);
