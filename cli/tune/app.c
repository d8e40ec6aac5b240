#include "cli/tune/app.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "base/text.h"
#include "cli/view/output.h"

enum { MINOR_SHARE = 8, LONGEST_APP_NAME = 64, LONGEST_LIST = 3000 };

/* Whether it had a fair part of the memory, the CPU or the reading. */
static bool matters(const struct profile *profile, size_t index)
{
    const struct seen_program *const program = &profile->programs[index];
    uint64_t rss = 0, cpu_ns = 0, faults = 0;
    for (size_t i = 0; i < profile->program_count; i++) {
        rss = GREATER(rss, profile->programs[i].peak_rss);
        cpu_ns = GREATER(cpu_ns, profile->programs[i].cpu_ns);
        faults = GREATER(faults, profile->programs[i].major_faults);
    }
    return program->peak_rss > rss / MINOR_SHARE || program->cpu_ns > cpu_ns / MINOR_SHARE ||
           program->major_faults > faults / MINOR_SHARE;
}

static bool is_commands_file(const struct tuning *tuning, const char *name)
{
    char *const resolved = realpath(tuning->target.program.path, NULL);
    const bool same = resolved && strcmp(base_name(resolved), name) == 0;
    free(resolved);
    return same;
}

bool app_is_the_command(const struct tuning *tuning)
{
    const struct profile *const profile = &tuning->profile;
    for (size_t i = 0; i < profile->program_count; i++)
        if (matters(profile, i) && !is_commands_file(tuning, profile->programs[i].name))
            return false;
    return true;
}

/* A copy with `stand_in` for each byte that means something in a policy, or is not text. */
static char *tamed(const char *name, char stand_in)
{
    char *const copy = string_of("%s", name);
    for (char *at = copy; *at;) {
        const size_t length = utf8_character_length(at);
        if (length < 2 && !isalnum((unsigned char)*at) && !strchr("+-._", *at))
            *at = stand_in;
        at += GREATER(length, 1);
    }
    return copy;
}

static void add_glob(char **list, const char *name)
{
    char *const glob = tamed(name, '?');
    if (!*list || strlen(*list) < LONGEST_LIST)
        string_append(list, ", ", glob);
    free(glob);
}

char *app_section(const struct tuning *tuning)
{
    const struct profile *const profile = &tuning->profile;
    const char *const typed = base_name(tuning->target.program.path);
    const char *largest = typed;
    char *globs = NULL;
    uint64_t most = 0;
    for (size_t i = 0; i < profile->program_count; i++) {
        const struct seen_program *const program = &profile->programs[i];
        if (!matters(profile, i))
            continue;
        /* The name that was typed outlives an upgrade, as python3 does python3.11. */
        const bool is_typed = is_commands_file(tuning, program->name);
        if (is_typed && strcmp(typed, program->name) != 0)
            add_glob(&globs, typed);
        add_glob(&globs, program->name);
        if (program->peak_rss > most)
            largest = is_typed ? typed : program->name;
        most = GREATER(most, program->peak_rss);
    }
    if (!globs)
        add_glob(&globs, typed);

    char *const cut = string_of("%.*s", LONGEST_APP_NAME, largest);
    char *const name = tamed(cut, '_');
    char *const section = string_of("[app %s]\nexe = %s\n", name, globs);
    free(cut);
    free(name);
    free(globs);
    return section;
}
