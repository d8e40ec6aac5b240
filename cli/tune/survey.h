/* Records one run, and keeps what bears on the choice of candidates. */
#pragma once

#include "cli/tune/tuning.h"
#include "policy/advice.h"

enum { MOST_PRESETS = 32 };

struct survey {
    bool needs_reach_all;               /* A finding is in a Go or static program. */
    advice_set advice;                  /* What the program gave. */
    const char *findings[MOST_PRESETS]; /* By preset: the id of a finding that suggests it. */
};

/* If the recording fails, `survey` stays empty and there is a caveat. Returns how the run ended. */
enum run_ending survey_take(struct tuning *tuning, uint64_t limit_ns, struct survey *survey);
