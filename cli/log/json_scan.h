/* Scans one JSON value and tells what it meets. This is all of the command that is C++. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum scan_outcome { SCAN_WHOLE, SCAN_NOT_JSON, SCAN_TOO_DEEP };

/* Strings come unescaped and unterminated, and need not be UTF-8. A null is passed over. */
struct json_listener {
    void (*on_object)(void *context);
    void (*on_list)(void *context);
    void (*on_close)(void *context);
    void (*on_key)(void *context, const char *bytes, size_t length);
    void (*on_string)(void *context, const char *bytes, size_t length);
    void (*on_flag)(void *context, bool flag);
    void (*on_unsigned)(void *context, uint64_t number);
    /* Negative, too large, or with a fraction or an exponent: as it was written. */
    void (*on_other_number)(void *context, const char *text, size_t length);
};

struct json_scanner;

/* NULL for lack of memory. */
struct json_scanner *json_scanner_new(const struct json_listener *listener, void *context,
                                      size_t most_depth);
void json_scanner_free(struct json_scanner *scanner);

/* The text must be one value and nothing else. */
enum scan_outcome json_scan(struct json_scanner *scanner, const char *text, size_t length);

#ifdef __cplusplus
}
#endif
