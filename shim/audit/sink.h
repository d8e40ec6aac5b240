/* Where records go. It finds the file again when the host closes it or an operator rotates it. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "shim/kernel/identity.h"

/* Opens the log of the settings, and says so on stderr if it cannot. */
void sink_start(void);

/* Whether large writes reach it whole, which a pipe does not promise. */
bool sink_is_regular_file(void);

/* False in a child that we did not see being made, which may be sharing its parent's memory. */
bool sink_belongs_to(int pid);

/* Appends whole lines, or counts them as dropped. */
void sink_write(struct identity writer, uint64_t now_ns, const char *lines, size_t size);

/* Lines that wait in memory. Those from `drained` to `used` are not in the file yet. */
struct backlog {
    char *bytes;
    _Atomic size_t used;
    size_t drained;
};

/* Writes each waiting line once, whoever else calls. Only the one who appends may `rewind`. */
void sink_drain(struct identity writer, uint64_t now_ns, struct backlog *backlog, bool rewind);

void sink_count_drop(void);

/* The host is about to put a file of its own at this descriptor. */
void sink_vacate(int descriptor);

void sink_after_fork(void);

/* Reports drops that are not yet in the log: there if it can, else on stderr. */
void sink_finish(void);
