/*
 * The one descriptor of /proc/self/maps. It cannot be opened safely once there are threads, so it
 * is opened before the first of them starts, and kept.
 */
#pragma once

#include "shim/kernel/descriptors.h"

struct maps_visit {
    struct brief_file file;
    bool is_brief;  /* Opened for this visit alone, by a child that we did not see being made. */
    bool continues; /* The kernel's place in the text is where this visitor left it. */
};

void maps_file_start(void);

/* Gives sole use of the file, with signals blocked, until maps_file_leave. */
bool maps_file_visit(struct maps_visit *visit, const void *visitor);
void maps_file_leave(const struct maps_visit *visit);

/* A thread may be about to start. */
void maps_file_prepare(void);
void maps_file_close(void);

/* The host is about to put a file of its own at this descriptor. */
void maps_file_vacate(int descriptor);

void maps_file_after_fork(void);
