/* `ignore` and `rewrite`: the program gets the result that its own advice would have had. */
#pragma once

#include "shim/request/request.h"

int substitute_nothing(struct request *request, struct range range);

/* Sets `target_failed` if the result is the target's refusal, and not the original's. */
int substitute_advice(struct request *request, struct range range, enum advice target,
                      bool *target_failed);
