/* The audit log: straight to the sink, or by way of a buffer. */
#pragma once

#include "base/text.h"
#include "shim/kernel/identity.h"

void log_start(void);

/* Takes one finished line. */
void log_submit(struct identity writer, uint64_t now_ns, const struct text *line);

void log_flush(void);

/*
 * The process is ending. Whatever is still logged goes straight to the file. With `at_once`, none
 * of the host's code will run again, and other threads are kept from making calls that go unlogged.
 */
void log_finish(bool at_once);

void log_after_fork(void);
