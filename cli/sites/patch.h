/* Puts the stubs, the jumps to them and, where no loader will, the library into a new program. */
#pragma once

#include "base/site_table.h"
#include "cli/sites/loader.h"
#include "cli/sites/sites.h"

struct patch {
    const struct sites *sites;
    const struct loader *loader; /* NULL if the library is preloaded. */
    struct site_table table;
};

/* Returns NULL, or why the program has been left as it was. */
const char *patch_apply(const struct patch *patch, struct tracee *tracee);
