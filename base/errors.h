#pragma once

#include <stddef.h>

enum { ERROR_LIMIT = 134 };

/* "EINVAL" for EINVAL; NULL for a number that has no name. */
const char *error_name(int error);

/* A few words for the common causes of a failed file operation, else the error's name. */
const char *error_cause(int error);
