#include "policy/mapping.h"

#include <string.h>

const char *const mapping_kind_names[] = {
    "anon",  "file",    "private", "shared", "shm",      "heap",
    "stack", "hugetlb", "locked",  "exec",   "writable", NULL,
};

uint32_t mapping_kind_from_name(const char *name)
{
    for (unsigned kind = 0; kind < MAPPING_KIND_COUNT; kind++)
        if (strcmp(mapping_kind_names[kind], name) == 0)
            return 1U << kind & MAPPING_KINDS;
    return 0;
}
