/* One line of an audit log, as docs/log.md describes it. A null or absent string is NULL. */
#pragma once

#include "base/text.h"
#include "policy/policy.h"

enum {
    LOG_VERSION = 1,
    LOG_MAX_LINE = 1 << 20,
    LOG_MAX_DEPTH = 64,
    RECORD_MAX_PIECES = 16,
};

enum record_type {
    RECORD_CALL,
    RECORD_INJECT,
    RECORD_START,
    RECORD_MAP,
    RECORD_UNMAP,
    RECORD_FORK,
    RECORD_NOTICE,
    RECORD_UNKNOWN, /* Of a later release. */
};

struct frame {
    const char *object;
    const char *build_id;
    uint64_t offset;
};

struct piece {
    uint32_t traits;
    const char *path;
};

struct record {
    enum record_type type;
    uint64_t version;
    uint64_t time_ns;
    uint64_t pid;
    uint64_t tid;
    const char *type_name;
    const char *exe;

    /* The reader carries these over from a process's `start` to its other records. */
    const char *host;
    bool keeps_data; /* Under its dialect, dontneed is a hint. */

    const char *dialect;
    const char *app;
    const char *reach;
    const char *log_calls;
    const char *exe_path;
    const char *exe_aliases[2];

    /* A call or inject always has `advice_name` and `result`. */
    const char *call;
    uint64_t address;
    uint64_t length;
    const char *advice_name;
    enum advice advice;
    uint32_t traits;
    const char *path;
    const char *caller;
    const char *rule;
    const char *action;
    const char *fallback;
    const char *sent;
    const char *result;
    bool failed;
    bool dry_run;
    bool resumed;
    bool cut;
    uint64_t duration_ns;

    uint64_t child;
    const char *message;
    uint64_t dropped;

    uint32_t frame_count;
    uint32_t piece_count;
    struct frame frames[MAX_BACKTRACE];
    struct piece pieces[RECORD_MAX_PIECES];
};

static inline bool field_is(const char *field, const char *wanted)
{
    return field && strcmp(field, wanted) == 0;
}

/* glibc gives advice for itself, from malloc and from its thread code. */
static inline bool caller_is_libc(const char *caller)
{
    return caller && starts_with(caller, "libc.so");
}
