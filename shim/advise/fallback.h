#pragma once

#include "shim/request/request.h"

/*
 * Runs a rule's fallback after `error`, which is returned where the fallback does not apply.
 * `of_target` says that it is a rewrite's target that was refused, not the program's advice.
 */
int fall_back(struct request *request, const struct rule *rule, struct range range, int error,
              bool of_target);
