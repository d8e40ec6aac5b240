#include "cli/inspect/advising.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "cli/inspect/remote.h"
#include "cli/probe/page_cache.h"
#include "cli/probe/sample.h"
#include "cli/probe/zeroes.h"
#include "cli/view/activity.h"
#include "cli/view/output.h"
#include "cli/view/terminal.h"
#include "cli/view/units.h"
#include "policy/glob.h"

struct selection {
    const struct advising *advising;
    uint64_t huge_page;
    size_t count;
    struct mapping *mappings; /* Each owns its name. */
    uint64_t bytes;
};

struct figures {
    struct sample sample;
    uint64_t cached;
};

/* Whether the advice is allowed on a mapping, and has something to do there. */
static bool can_take(const struct selection *selection, const struct mapping *mapping)
{
    if (mapping->traits & (MAPPING_DEVICE | MAPPING_HUGETLB) || mapping->flags & VM_DROPPABLE)
        return false;
    switch (selection->advising->advice) {
    case ADVICE_COLLAPSE:
        return mapping->traits & (MAPPING_ANON | MAPPING_TMPFS) &&
               !(mapping->flags & VM_NOHUGEPAGE) && mapping->rss >= selection->huge_page / 2 &&
               round_up(mapping->start, selection->huge_page) + selection->huge_page <=
                   mapping->end;
    case ADVICE_WILLNEED:
        return mapping->swap || mapping_has(mapping, MAPPING_FILE | MAPPING_READ);
    default:
        return mapping->rss && !(mapping->traits & MAPPING_LOCKED);
    }
}

static void consider(void *context, const struct mapping *mapping)
{
    struct selection *const selection = context;
    const struct advising *const advising = selection->advising;
    if (!mapping_has(mapping, advising->has) || mapping->traits & advising->lacks ||
        mapping_size(mapping) < advising->min_size || !can_take(selection, mapping) ||
        (advising->path && !(mapping->traits & MAPPING_FILE &&
                             globs_match_name((struct words){advising->path, 1}, mapping->name))))
        return;
    selection->mappings =
        must_have(reallocarray(selection->mappings, selection->count + 1, sizeof *mapping));
    selection->mappings[selection->count] = *mapping;
    selection->mappings[selection->count++].name = string_of("%s", mapping->name);
    selection->bytes += mapping_size(mapping);
}

static void list_selection(const struct selection *selection)
{
    static const char *const header[] = {"size", "resident", "address", "mapping", "name"};
    struct grid grid = {.columns = COUNT_OF(header), .number_columns = 3};
    for (size_t i = 0; i < COUNT_OF(header); i++)
        grid_add(&grid, header[i]);
    for (size_t i = 0; i < selection->count; i++) {
        const struct mapping *const mapping = &selection->mappings[i];
        char address[24];
        snprintf(address, sizeof address, "0x%" PRIx64, mapping->start);
        grid_add(&grid, as_size(mapping_size(mapping)).text);
        grid_add(&grid, as_size(mapping->rss).text);
        grid_add(&grid, address);
        grid_add(&grid, as_mapping(mapping->traits).text);
        grid_add(&grid, mapping->name);
    }
    grid_print(&grid);
}

static struct figures measure(struct process *process, const struct selection *selection)
{
    struct figures figures = {0};
    if (sample_take(process, &figures.sample) == 0)
        sample_walk(process, &figures.sample);
    for (size_t i = 0; i < selection->count; i++) {
        struct cached cached;
        if (selection->mappings[i].traits & MAPPING_FILE &&
            page_cache_count(process, &selection->mappings[i], NULL, &cached) == 0)
            figures.cached += cached.bytes;
    }
    return figures;
}

static void add_change(struct grid *grid, const char *what, uint64_t before, uint64_t after)
{
    grid_add(grid, as_size(before).text);
    grid_add(grid, as_size(after).text);
    grid_add(grid, what);
}

static void print_changes(const struct figures *before, const struct figures *after)
{
    struct grid grid = {.columns = 3, .number_columns = 2};
    grid_add(&grid, "before");
    grid_add(&grid, "after");
    grid_add(&grid, "");
    add_change(&grid, "resident", before->sample.rss, after->sample.rss);
    add_change(&grid, "in huge pages", before->sample.huge, after->sample.huge);
    add_change(&grid, "swapped out", before->sample.swap, after->sample.swap);
    if (before->cached || after->cached)
        add_change(&grid, "of those files in the page cache", before->cached, after->cached);
    grid_print(&grid);
}

static void print_notes(const struct remote *remote, const struct figures *after)
{
    if (remote->too_sparse)
        say("Left on small pages, since huge ones would be more than half empty: %s.",
            as_size(remote->too_sparse).text);
    if (remote->advice == ADVICE_COLD)
        say("Nothing leaves memory now; these pages go first when the kernel runs short.");
    if (remote->advice == ADVICE_WILLNEED)
        say("Reads go on in the background. Pages count as resident once the process uses them.");
    if (remote->advice == ADVICE_PAGEOUT && !after->sample.swap)
        say("Anonymous memory can only leave for swap, and pages that others map too stay.");
}

static void explain_refusal(const struct target *target, enum advice advice, int error)
{
    if (error == EPERM || error == EACCES) {
        complain("process %d: giving advice takes root, or CAP_SYS_NICE with the right to read the "
                 "process; in a container, a filter may forbid process_madvise too",
                 target->pid);
    } else if (error == ENOSYS || error == EINVAL) {
        complain("this kernel cannot give %s to another process; that takes Linux %s",
                 advice_table[advice].name,
                 advice == ADVICE_COLLAPSE ? "6.1 with transparent huge pages" : "5.10");
    } else {
        char *const failure = target_failure(target, error);
        complain("%s", failure);
        free(failure);
    }
}

static bool give_advice(struct process *process, const struct target *target,
                        const struct selection *selection, const char *subject)
{
    const enum advice advice = selection->advising->advice;
    struct remote remote;
    const int error = remote_open(&remote, process, advice);
    if (error) {
        explain_refusal(target, advice, error);
        return false;
    }
    const struct figures before = measure(process, selection);
    activity_begin("Advising");
    for (size_t i = 0; i < selection->count; i++) {
        const struct mapping *const mapping = &selection->mappings[i];
        struct cached file = {0};
        /* A database may map terabytes past the end of its file. */
        if (advice == ADVICE_WILLNEED && mapping->traits & MAPPING_FILE)
            page_cache_count(process, mapping, NULL, &file);
        remote_advise(&remote, mapping, file.extent ? file.extent : mapping_size(mapping));
    }
    activity_clear();
    const struct figures after = measure(process, selection);
    remote_close(&remote);
    if (!after.sample.page_tables) {
        complain("process %d exited while it was being advised", target->pid);
        return false;
    }
    say("%s: gave %s to %s, in %s.", subject, advice_table[advice].name,
        as_size(remote.accepted).text, as_count_of(selection->count, "mapping").text);
    print_changes(&before, &after);
    print_notes(&remote, &after);
    if (remote.refused)
        complain("process %d: the kernel refused %s for %s: %s%s", target->pid,
                 advice_table[advice].name, as_size(remote.refused).text,
                 strerror(remote.first_error),
                 advice == ADVICE_COLLAPSE && remote.first_error == EINVAL
                     ? " (are huge pages off for it?)"
                     : "");
    return remote.accepted || !remote.refused;
}

bool advise_target(const struct advising *advising, const struct target *target)
{
    struct process process;
    struct selection selection = {.advising = advising, .huge_page = huge_page_size()};
    int error = target_open(target, &process);
    error = error ? error : mappings_visit(&process, consider, &selection);
    char exe[NAME_MAX + 1];
    process_read_exe(&process, exe, sizeof exe);
    char *const subject = string_of("%s (pid %d)", exe, target->pid);
    const char *const name = advice_table[advising->advice].name;

    bool succeeded = !error && selection.count;
    if (error) {
        explain_refusal(target, advising->advice, error);
    } else if (!selection.count) {
        complain("%s has no mapping that matches and that %s could act on", subject, name);
    } else if (advising->is_dry_run) {
        say("%s: would give %s to %s, in %s. Nothing was sent.", subject, name,
            as_size(selection.bytes).text, as_count_of(selection.count, "mapping").text);
        list_selection(&selection);
    } else {
        succeeded = give_advice(&process, target, &selection, subject);
    }
    for (size_t i = 0; i < selection.count; i++)
        free((char *)selection.mappings[i].name);
    free(selection.mappings);
    free(subject);
    process_close(&process);
    return succeeded;
}
