/*
 * The descriptor of /proc/self/maps. A process with one thread opens it for each visit. With more
 * that is not safe, so it is opened before the second thread starts, and kept.
 */
#pragma once

#include "shim/kernel/descriptors.h"

struct maps_visit {
    struct brief_file file;
    bool is_brief;  /* Opened for this visit alone. */
    bool continues; /* The kernel's place in the text is where this visitor left it. */
};

void maps_file_start(void);

/*
 * Gives sole use of the file, with signals blocked, until maps_file_leave. For a visitor who is
 * working through the text, `stays_open` keeps it until maps_file_rest.
 */
bool maps_file_visit(struct maps_visit *visit, const void *visitor, bool stays_open);
void maps_file_leave(const struct maps_visit *visit);
void maps_file_rest(void);

/* A thread may be about to start. */
void maps_file_prepare(void);

/* The host is about to put a file of its own at this descriptor. */
void maps_file_vacate(int descriptor);

void maps_file_after_fork(void);
