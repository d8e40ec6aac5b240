/* The ways out for an event: to a recorder's ring, and as text to a file, at once or buffered. */
#pragma once

#include "shim/audit/ring_writer.h"
#include "shim/kernel/identity.h"

void log_start(void);

/* Whether records are so cheap that asking the kernel who is running would be most of their cost.
 */
static inline bool log_avoids_system_calls(void)
{
    const struct settings *const settings = &shim.plan.settings;
    return settings->log ? settings->log_mode == LOG_BUFFERED : shim.has_ring;
}

void log_to_file(struct workspace *workspace, struct identity writer,
                 const struct log_event *event);

static inline void log_submit(struct workspace *workspace, struct identity writer,
                              struct log_event *event)
{
    if (shim.has_ring)
        ring_writer_put(workspace, writer, event);
    if (shim.plan.settings.log)
        log_to_file(workspace, writer, event);
}

/* For an event that could not even be made. */
void log_count_drop(void);

void log_flush(void);

/*
 * The process is ending. Whatever is still logged goes straight to the file. With `at_once`, none
 * of the host's code will run again, and other threads are kept from making calls that go unlogged.
 */
void log_finish(bool at_once);

void log_after_fork(void);
