#pragma once

#include "conf/conf.h"

/* Warns of apps and rules that can never match, and of keys that do nothing. */
void lint_policy(struct conf *conf, const struct policy *policy);
