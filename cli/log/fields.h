/* The fields that the reader knows, and where each goes. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum field_scope { IN_RECORD, IN_FRAME, IN_PIECE };

enum field_kind {
    FIELD_STRING,
    FIELD_NUMBER,
    FIELD_HEX,
    FIELD_FLAG,
    FIELD_KINDS, /* From here on, each is a list. */
    FIELD_ALIASES,
    FIELD_FRAMES,
    FIELD_PIECES,
};

struct field {
    const char *name;
    size_t name_length;
    enum field_scope scope;
    enum field_kind kind;
    size_t offset; /* In the struct of its scope. */
};

/* NULL for a field that is to be passed over. */
const struct field *field_find(enum field_scope scope, const char *name, size_t length);
