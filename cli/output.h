/* Strings and lines that hold users' text. */
#pragma once

#include <stdbool.h>

/* The formatted text, on the heap. */
char *string_of(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* Prints one line to stdout, with control characters and invalid UTF-8 escaped. */
void say(const char *format, ...) __attribute__((format(printf, 1, 2)));
