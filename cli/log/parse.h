/* Turns one line of JSON into a record. */
#pragma once

#include "cli/log/record.h"

enum parse_outcome {
    PARSE_OK,
    PARSE_NOT_JSON,
    PARSE_NOT_RECORD, /* JSON, but a field is missing or of the wrong type. */
    PARSE_NEWER,      /* The record has only its `version`. */
    PARSE_TOO_DEEP,
};

struct parser *parser_new(void);
void parser_free(struct parser *parser);

/* The line is not empty and has no blanks at its end. The strings last until the next call. */
enum parse_outcome parser_read(struct parser *parser, const char *line, size_t length,
                               struct record *record);
