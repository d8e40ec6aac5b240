/* The parts that records share. Keys are given with their comma, quotes and colon. */
#pragma once

#include "shim/audit/records.h"

#define KEY(name) ",\"" name "\":"

void fields_start(void);

/* Opens a record, with the fields that every record has. */
void field_header(struct text *line, const char *type, struct identity writer, uint64_t time_ns);

static inline void field_number(struct text *line, const char *key, uint64_t number)
{
    text_add(line, key);
    text_add_decimal(line, number);
}

/* Users' text, or NULL. */
static inline void field_text(struct text *line, const char *key, const char *text)
{
    text_add(line, key);
    text_add_json(line, text);
}

static inline void field_hex(struct text *line, const char *key, uint64_t number)
{
    text_add(line, key);
    text_add(line, "\"0x");
    text_add_hex(line, number, 1);
    text_add(line, "\"");
}

/* `mapping` and `path`. */
void field_mapping(struct text *line, uint32_t traits, const char *path);

/* Adds as many frames as leave room to end the record. Returns whether that was all of them. */
bool field_stack(struct text *line, struct workspace *workspace);

/* Whether the line has room to spare. If not, takes it back to `mark`. */
bool keep_if_room(struct text *line, char *mark);
