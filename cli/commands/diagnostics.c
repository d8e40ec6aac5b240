#include "cli/commands/diagnostics.h"

#include <stdlib.h>
#include <string.h>

#include "cli/commands/command.h"
#include "cli/commands/policy_flags.h"

struct diagnostic {
    uint32_t line;
    size_t arrival;
    char *message;
};

static void gather(void *context, enum severity severity, const char *message)
{
    struct diagnostics *const diagnostics = context;
    const size_t count = diagnostics->count++;
    if ((count & (count - 1)) == 0)
        diagnostics->list =
            must_have(reallocarray(diagnostics->list, 2 * count + 1, sizeof *diagnostics->list));
    diagnostics->list[count] =
        (struct diagnostic){diagnostics->conf.line, count, must_have(strdup(message))};
    diagnostics->warnings += severity == SEVERITY_WARNING;
}

void diagnostics_start(struct diagnostics *diagnostics, bool wants_warnings)
{
    *diagnostics = (struct diagnostics){.conf = conf_for_command()};
    diagnostics->conf.report = gather;
    diagnostics->conf.context = diagnostics;
    diagnostics->conf.wants_warnings = wants_warnings;
}

static int by_line(const void *left, const void *right)
{
    const struct diagnostic *const a = left, *const b = right;
    if (a->line != b->line)
        return a->line < b->line ? -1 : 1;
    return a->arrival < b->arrival ? -1 : 1;
}

void diagnostics_print(struct diagnostics *diagnostics)
{
    if (!diagnostics->count)
        return;
    fflush(stdout);
    qsort(diagnostics->list, diagnostics->count, sizeof *diagnostics->list, by_line);
    for (size_t i = 0; i < diagnostics->count; i++) {
        const char *message = diagnostics->list[i].message;
        const char *const flag = policy_flag_behind(&message);
        fprintf(stderr, "%s%s%s\n", flag ? "madvise-shim: --" : "", flag ? flag : "", message);
        free(diagnostics->list[i].message);
    }
    free(diagnostics->list);
    diagnostics->list = NULL;
    diagnostics->count = 0;
}
