#include "cli/log/parse.h"

#include <stdlib.h>
#include <yajl/yajl_parse.h>

#include "base/macros.h"
#include "base/text.h"
#include "cli/log/fields.h"
#include "cli/view/output.h"

/* An open object or list. With no `target`, all that it holds is passed over. */
struct level {
    void *target;
    const struct field *field; /* The last key of an object, or the field that a list is. */
    enum field_scope scope;
    bool is_list;
};

struct parser {
    yajl_handle yajl; /* Kept from line to line, until one leaves it in the middle of a value. */
    struct record *record;
    size_t end; /* Where the line's first value closed; 0 until then. */
    bool is_malformed;
    bool is_too_deep;
    unsigned depth;
    struct level levels[LOG_MAX_DEPTH + 1];
    char *next_string;
    char
        *strings; /* As large as the line: a string with its terminator is shorter than its JSON. */
    size_t strings_size;
};

/* The field that the next value belongs to, or NULL. */
static const struct field *open_field(const struct parser *parser)
{
    return parser->levels[parser->depth].field;
}

static void *destination(const struct parser *parser)
{
    const struct level *const level = &parser->levels[parser->depth];
    return (char *)level->target + level->field->offset;
}

/* Whether a known field awaits a value of this kind. Any other kind spoils the record. */
static bool expects(struct parser *parser, enum field_kind kind)
{
    const struct field *const field = open_field(parser);
    if (!field)
        return false;
    const bool fits =
        field->kind == kind && parser->levels[parser->depth].is_list == (kind >= FIELD_KINDS);
    parser->is_malformed |= !fits;
    return fits;
}

static const char *keep_string(struct parser *parser, const void *bytes, size_t length)
{
    char *const string = memcpy(parser->next_string, bytes, length);
    /* A \u0000 would hide the rest of a name. ASCII's "substitute" shows as an escape instead. */
    for (char *zero = string; (zero = memchr(zero, 0, length - (size_t)(zero - string)));)
        *zero = '\x1a';
    string[length] = '\0';
    parser->next_string += length + 1;
    return string;
}

static bool read_hex(const char *text, uint64_t *number)
{
    text += starts_with(text, "0x") ? 2 : 0;
    return scan_unsigned(&text, 16, number) && !*text;
}

static int on_string(void *context, const unsigned char *bytes, size_t length)
{
    struct parser *const parser = context;
    const struct field *const field = open_field(parser);
    if (!field || !expects(parser, field->kind))
        return parser->depth > 0;
    const char *const string = keep_string(parser, bytes, length);
    void *const place = destination(parser);
    if (field->kind == FIELD_STRING) {
        *(const char **)place = string;
    } else if (field->kind == FIELD_KINDS) {
        *(uint32_t *)place |= mapping_kind_from_name(string);
    } else if (field->kind == FIELD_ALIASES) {
        const char **const aliases = place;
        aliases[aliases[0] != NULL] = string;
    } else {
        parser->is_malformed |= field->kind != FIELD_HEX || !read_hex(string, place);
    }
    return true;
}

/* Tools that hold numbers as doubles, jq among them, write large ones rounded or as 1.7e+18. */
static bool read_rounded(const char *digits, size_t length, uint64_t *number)
{
    char copy[40];
    if (length >= sizeof copy)
        return false;
    *(char *)mempcpy(copy, digits, length) = '\0';
    const double value = strtod(copy, NULL);
    if (value < 0 || value > 0x1p64)
        return false;
    *number = value == 0x1p64 ? UINT64_MAX : (uint64_t)value;
    return (double)*number == value;
}

static int on_number(void *context, const char *digits, size_t length)
{
    struct parser *const parser = context;
    if (!expects(parser, FIELD_NUMBER))
        return parser->depth > 0;
    uint64_t number = 0;
    size_t used = 0;
    for (; used < length && digits[used] >= '0' && digits[used] <= '9'; used++)
        if (__builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, digits[used] - '0', &number))
            break;
    if (used == length || read_rounded(digits, length, &number))
        *(uint64_t *)destination(parser) = number;
    else
        parser->is_malformed = true;
    return true;
}

static int on_boolean(void *context, int value)
{
    struct parser *const parser = context;
    if (expects(parser, FIELD_FLAG))
        *(bool *)destination(parser) = value;
    return parser->depth > 0;
}

static int on_key(void *context, const unsigned char *name, size_t length)
{
    struct parser *const parser = context;
    struct level *const level = &parser->levels[parser->depth];
    if (level->target)
        level->field = field_find(level->scope, (const char *)name, length);
    return true;
}

static int descend(struct parser *parser, struct level level)
{
    parser->is_too_deep = parser->depth == LOG_MAX_DEPTH;
    if (parser->is_too_deep || parser->end)
        return false;
    parser->levels[++parser->depth] = level;
    return true;
}

static int on_object(void *context)
{
    struct parser *const parser = context;
    struct record *const record = parser->record;
    const struct field *const field = open_field(parser);
    struct level level = {.target = parser->depth == 0 ? record : NULL};
    if (field && field->kind == FIELD_FRAMES) {
        if (expects(parser, FIELD_FRAMES) && record->frame_count < COUNT_OF(record->frames)) {
            record->frames[record->frame_count] = (struct frame){0};
            level = (struct level){&record->frames[record->frame_count++], .scope = IN_FRAME};
        }
    } else if (expects(parser, FIELD_PIECES) && record->piece_count < COUNT_OF(record->pieces)) {
        record->pieces[record->piece_count] = (struct piece){0};
        level = (struct level){&record->pieces[record->piece_count++], .scope = IN_PIECE};
    }
    return descend(parser, level);
}

static int on_list(void *context)
{
    struct parser *const parser = context;
    struct level level = parser->levels[parser->depth];
    if (level.field && (level.is_list || level.field->kind < FIELD_KINDS)) {
        parser->is_malformed = true;
        level.field = NULL;
    }
    level.is_list = true;
    return descend(parser, level);
}

static int on_close(void *context)
{
    struct parser *const parser = context;
    if (--parser->depth == 0)
        parser->end = yajl_get_bytes_consumed(parser->yajl);
    return true;
}

static void start_afresh(struct parser *parser)
{
    static const yajl_callbacks callbacks = {
        .yajl_boolean = on_boolean,
        .yajl_number = on_number,
        .yajl_string = on_string,
        .yajl_start_map = on_object,
        .yajl_map_key = on_key,
        .yajl_end_map = on_close,
        .yajl_start_array = on_list,
        .yajl_end_array = on_close,
    };
    if (parser->yajl)
        yajl_free(parser->yajl);
    parser->yajl = must_have(yajl_alloc(&callbacks, NULL, parser));
    yajl_config(parser->yajl, yajl_allow_multiple_values, 1);
    /* Bytes that are not UTF-8 are no reason to lose a call; every output escapes them. */
    yajl_config(parser->yajl, yajl_dont_validate_strings, 1);
}

struct parser *parser_new(void)
{
    struct parser *const parser = must_have(calloc(1, sizeof *parser));
    start_afresh(parser);
    return parser;
}

void parser_free(struct parser *parser)
{
    yajl_free(parser->yajl);
    free(parser->strings);
    free(parser);
}

static bool complete_record(struct record *record)
{
    static const char *const types[RECORD_UNKNOWN] = {
        "call", "inject", "start", "map", "unmap", "fork", "notice",
    };
    if (record->version != LOG_VERSION || !record->type_name)
        return false;
    while (record->type < RECORD_UNKNOWN && strcmp(types[record->type], record->type_name) != 0)
        record->type++;
    if (record->type != RECORD_CALL && record->type != RECORD_INJECT)
        return true;
    if (!record->advice_name || !record->result)
        return false;
    record->advice = advice_from_name(record->advice_name);
    record->failed = strcmp(record->result, "ok") != 0;
    return true;
}

enum parse_outcome parser_read(struct parser *parser, const char *line, size_t length,
                               struct record *record)
{
    memset(record, 0, offsetof(struct record, frames));
    parser->record = record;
    parser->end = parser->depth = 0;
    parser->is_malformed = parser->is_too_deep = false;
    if (length > parser->strings_size) {
        parser->strings_size = length;
        parser->strings = must_have(realloc(parser->strings, length));
    }
    parser->next_string = parser->strings;

    if (yajl_parse(parser->yajl, (const unsigned char *)line, length) != yajl_status_ok ||
        parser->end != length) {
        start_afresh(parser);
        return parser->is_too_deep ? PARSE_TOO_DEEP : PARSE_NOT_JSON;
    }
    if (record->version > LOG_VERSION)
        return PARSE_NEWER;
    return !parser->is_malformed && complete_record(record) ? PARSE_OK : PARSE_NOT_RECORD;
}
