/* Files, as people save them, to clean lines of UTF-8. */
#pragma once

#include "conf/conf.h"

struct file_bytes {
    const char *bytes;
    size_t size;
};

enum file_outcome { FILE_READ, FILE_ABSENT, FILE_FAILED };

/* Reads a whole file. Unless it is `optional`, its absence is an error too. */
enum file_outcome file_read(struct conf *conf, const char *path, bool optional,
                            struct file_bytes *file);

struct lines {
    struct conf *conf;
    const char *cursor;
    const char *end;
};

/* Decodes the text and points conf's messages at `source`. */
bool lines_open(struct lines *lines, struct conf *conf, const char *source, struct file_bytes file);

/*
 * Gives the next line that says something, without its indentation and comment. Lines that cannot
 * be read are reported and passed over.
 */
bool lines_next(struct lines *lines, char line[static CONF_MAX_LINE + 1]);

/* Cuts blanks from both ends, in place. */
char *trim(char *string);
