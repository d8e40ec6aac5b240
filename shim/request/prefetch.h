#pragma once

#include "shim/request/request.h"

/*
 * Sends advice that a rule chose. The kernel reads only one read-ahead window for a willneed, but a
 * rule means the whole range, so that is sent in steps.
 */
int send_chosen_advice(struct request *request, struct range range, enum advice advice);
