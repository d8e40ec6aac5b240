/* The steps of tuning, in their order: warm up, record, choose, and race. */
#pragma once

#include "cli/tune/tuning.h"

/* Returns false, after a complaint, if it came to no results at all. */
bool session_run(struct tuning *tuning);
