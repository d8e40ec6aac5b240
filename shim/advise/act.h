#pragma once

#include "shim/request/request.h"

/* Carries out a rule on a part of the call's range. No rule, NULL, forwards. */
int act(struct request *request, const struct rule *rule, struct range range);
