#include "cli/findings/own_settings.h"

#include <string.h>

#include "base/macros.h"

/* A jemalloc that is built into a program often has a prefix on its names, this one included. */
#define JEMALLOC_SETTING(option)                                                                   \
    "jemalloc has its own setting: MALLOC_CONF=" option                                            \
    " (JE_MALLOC_CONF in Redis's own build, and _RJEM_MALLOC_CONF in Rust)."

/* Runtimes come first: most of their memory is their own, and not their allocator's. */
static const struct own_setting {
    enum symptom symptom;
    const char *owner; /* NULL where only glibc's heap can show the symptom. */
    const char *text;
} own_settings[] = {
    {SYMPTOM_MALLOC_HOLDS_FREE, "JVM",
     "The JVM can trim by itself, with -XX:TrimNativeHeapInterval=5000 (17.0.9, 21.0.1 and "
     "later)."},
    {SYMPTOM_LAZY_FREE, "Go",
     "Go has its own setting: GODEBUG=madvdontneed=1, the default since 1.16."},
    {SYMPTOM_HUGE_BLOAT, "Go", "Go has its own setting: GODEBUG=disablethp=1 (1.21.6 and later)."},
    {SYMPTOM_HUGE_BLOAT, "JVM",
     "The JVM asks for huge pages only under -XX:+UseTransparentHugePages; drop that if it is "
     "set."},
    {SYMPTOM_WANTS_HUGE, "JVM", "The JVM has its own setting: -XX:+UseTransparentHugePages."},
    {SYMPTOM_WANTS_HUGE, "Go", NULL},
    {SYMPTOM_ARENAS_KEEP_PEAK, NULL, "glibc has its own setting: MALLOC_TRIM_THRESHOLD_=1048576."},
    {SYMPTOM_WANTS_HUGE, "glibc",
     "For what malloc hands out, glibc has its own setting: GLIBC_TUNABLES=glibc.malloc.hugetlb=1 "
     "(2.35 and later)."},
    {SYMPTOM_LAZY_FREE, "jemalloc", JEMALLOC_SETTING("muzzy_decay_ms:0")},
    {SYMPTOM_HUGE_BLOAT, "jemalloc", JEMALLOC_SETTING("thp:never")},
    {SYMPTOM_WANTS_HUGE, "jemalloc", JEMALLOC_SETTING("thp:always")},
    {SYMPTOM_LAZY_FREE, "mimalloc",
     "mimalloc has its own setting: MIMALLOC_PURGE_DECOMMITS=1 (2.1.2 and later)."},
    {SYMPTOM_WANTS_HUGE, "mimalloc",
     "mimalloc has its own setting: MIMALLOC_ALLOW_LARGE_OS_PAGES=1 (MIMALLOC_LARGE_OS_PAGES in "
     "older versions)."},
};

const char *own_setting_for(enum symptom symptom, const struct process_state *state)
{
    for (size_t i = 0; i < COUNT_OF(own_settings); i++) {
        const struct own_setting *const row = &own_settings[i];
        if (row->symptom == symptom && (!row->owner || !strcmp(row->owner, state->runtime) ||
                                        !strcmp(row->owner, state->allocator)))
            return row->text;
    }
    if (symptom == SYMPTOM_MALLOC_HOLDS_FREE && state->malloc_arenas > 2)
        return "glibc's own MALLOC_ARENA_MAX=2 saves a part of it in a program with many threads.";
    return NULL;
}
