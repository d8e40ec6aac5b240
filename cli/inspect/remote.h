/* The calls that carry advice to another process. */
#pragma once

#include "cli/probe/mappings.h"
#include "cli/probe/pages.h"
#include "policy/advice.h"

struct remote {
    enum advice advice;
    int pidfd;
    struct pages *pages;
    uint64_t huge_page;

    uint64_t accepted; /* Bytes. */
    uint64_t refused;
    uint64_t too_sparse;
    int first_error;
};

/* Returns 0 or an errno value, having made sure that the kernel would take the advice from us. */
int remote_open(struct remote *remote, const struct process *process, enum advice advice);
void remote_close(struct remote *remote);

/* Advises the first `length` bytes of a mapping. */
void remote_advise(struct remote *remote, const struct mapping *mapping, uint64_t length);
