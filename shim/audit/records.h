/* The records of the audit log. docs/log.md describes their fields. */
#pragma once

#include "base/text.h"
#include "shim/kernel/identity.h"
#include "shim/workspace/workspace.h"

/* What became of one advice call, or of advice that we added. Its pieces are in the workspace. */
struct advice_record {
    bool injected;
    enum event function;
    uintptr_t address;
    uint64_t length;
    enum advice advice;
    int number; /* As the program gave it. */
    const char *caller;
    const struct action *fallback; /* The one that ran, or NULL. */
    bool was_sent;
    int sent; /* A Linux number. */
    int error;
    uint64_t time_ns;
    uint64_t duration_ns;
};

/* `reach` is the one in force. */
void records_start(const char *reach);

/* Adds a piece to the workspace's notes, merging it into the last one if they are alike. */
void record_piece(struct workspace *workspace, const struct piece *piece, const struct rule *rule);

void record_advice(struct workspace *workspace, const struct advice_record *record);

/* `stripped_by` may be NULL. */
void record_map(struct workspace *workspace, const struct piece *piece,
                const struct rule *stripped_by);
void record_unmap(struct workspace *workspace, struct range range);

/* The child may write it, for a parent that never learns its pid. */
void record_fork(struct identity parent, long child, uint64_t began_ns);

/* Does nothing without a log. */
void record_notice(const char *format, ...) __attribute__((format(printf, 1, 2)));

static inline struct log_event event_head(enum event_type type, struct identity writer,
                                          uint64_t time_ns)
{
    return (struct log_event){.type = (uint8_t)type,
                              .flags = shim.plan.settings.dry_run ? EVENT_IS_DRY_RUN : 0,
                              .pid = writer.pid,
                              .tid = writer.tid,
                              .time_ns = time_ns};
}

/* These only make an event. A notice has a message or a number of dropped records. */
void describe_start(struct large_event *event, struct identity writer, uint64_t time_ns,
                    bool resumed);
void describe_notice(struct large_event *event, struct identity writer, uint64_t time_ns,
                     const char *message, uint64_t dropped);

/* The workspace's madvise, passed on as it is, less its numbers. False if it does not fit. */
bool describe_plain_call(struct small_event *event, struct workspace *workspace,
                         const struct piece *piece);
