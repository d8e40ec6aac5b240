/* Puts the convincing suspects into words, each with a policy to paste. */
#pragma once

#include "cli/findings/suspects.h"

enum { MAX_FINDINGS = 50 };

struct finding {
    const char *id;
    struct suspect suspect;
    const struct evidence *figures;
    char *title;
    char *evidence;
    const char *remedy;  /* What the policy does, and what it costs. */
    const char *caution; /* What it could break; NULL if nothing. */
    const char *preset;  /* The preset that the policy names, or NULL. */
    char *policy;
};

struct findings {
    size_t count;
    size_t left_out; /* The lesser ones, beyond MAX_FINDINGS. */
    struct finding list[MAX_FINDINGS];
};

/* By kind, then by number of calls. */
void findings_draw(struct findings *findings, const struct suspects *suspects);
void findings_free(struct findings *findings);
