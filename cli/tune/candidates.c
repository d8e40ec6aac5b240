#include "cli/tune/candidates.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/macros.h"
#include "cli/view/conf_messages.h"
#include "cli/view/output.h"
#include "cli/view/policy_text.h"
#include "conf/diagnose.h"
#include "conf/lines.h"
#include "conf/presets.h"
#include "conf/values.h"

uint32_t preset_bit(const char *name)
{
    const struct preset *const preset = preset_find(name);
    return preset ? 1U << (preset - presets) : 0;
}

bool presets_conflict(uint32_t chosen)
{
    static const char *const pairs[][2] = {
        {"hugepages", "no-hugepages"},  {"readahead", "no-readahead"},
        {"prefetch", "no-prefetch"},    {"prefetch", "no-readahead"},
        {"trim-malloc", "fast-malloc"}, {"trim-malloc", "keep-malloc"},
        {"fast-malloc", "keep-malloc"},
    };
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if ((chosen & preset_bit(pairs[i][0])) && (chosen & preset_bit(pairs[i][1])))
            return true;
    return false;
}

void candidate_of_presets(struct candidate *candidate, uint32_t chosen, char *why)
{
    *candidate = (struct candidate){.presets = chosen, .why = why};
    for (; chosen; chosen &= chosen - 1)
        string_append(&candidate->name, ",", presets[__builtin_ctz(chosen)].name);
}

static bool add_candidate(struct tuning *tuning, struct candidate candidate)
{
    if (tuning->race.count > MOST_ENTERED) {
        complain("there are more than %d candidates; try them in groups", MOST_ENTERED);
        return false;
    }
    tuning->candidates[tuning->race.count++] = candidate;
    return true;
}

/* The user's order is kept, since the first rule that matches decides. */
bool candidates_add_presets(struct tuning *tuning, const char *list)
{
    struct conf conf = conf_for_command();
    conf.source = "madvise-shim: --try";
    struct words names;
    struct candidate candidate = {0};
    if (!value_words(&conf, list, true, &names))
        return false;
    for (; names.count; names.count--, names.first = words_next(names.first)) {
        const struct preset *const preset = preset_find(names.first);
        if (!preset) {
            free(candidate.name);
            return conf_unknown(&conf, "preset", names.first, preset_name_at, NULL);
        }
        candidate.presets |= preset_bit(preset->name);
        string_append(&candidate.name, ",", preset->name);
    }
    return add_candidate(tuning, candidate);
}

/* The file as it is, unless its encoding would not survive a comment being put before it. */
static char *text_of(struct file_bytes file, const struct policy *policy)
{
    char *text = string_of("%.*s", (int)file.size, file.bytes);
    size_t valid = 0;
    for (size_t length; text[valid] && (length = utf8_character_length(text + valid));)
        valid += length;
    if (valid == file.size && !starts_with(text, "\xef\xbb\xbf"))
        return text;
    free(text);
    size_t size;
    FILE *const stream = must_have(open_memstream(&text, &size));
    print_policy(stream, policy);
    fclose(stream);
    return text;
}

bool candidates_add_file(struct tuning *tuning, const char *path)
{
    struct conf conf = conf_for_command();
    struct file_bytes file;
    struct policy *const policy = must_have(malloc(sizeof *policy));
    if (file_read(&conf, path, false, &file) != FILE_READ ||
        !conf_parse_policy(&conf, path, file.bytes, file.size, NULL, policy)) {
        free(policy);
        return false;
    }
    return add_candidate(tuning, (struct candidate){.name = string_of("%s", path),
                                                    .policy = text_of(file, policy),
                                                    .own = policy});
}

char *scratch_write(const struct tuning *tuning, const char *name, const char *text)
{
    char *const path = string_of("%s/%s", tuning->scratch, name);
    FILE *const file = fopen(path, "wxe");
    /* A command may change its user before it executes the program that matters. */
    const bool written = file && fchmod(fileno(file), 0644) == 0 && fputs(text, file) >= 0;
    if (file && fclose(file) == 0 && written)
        return path;
    complain("cannot write %s: %s", path, strerror(errno));
    free(path);
    return NULL;
}

bool candidate_make_ready(struct tuning *tuning, size_t lane)
{
    struct candidate *const candidate = &tuning->candidates[lane];
    for (enum metric metric = 0; metric < METRIC_COUNT; metric++)
        candidate->metrics[metric] = series_empty();
    if (lane == BARE)
        return true;
    if (candidate->presets)
        candidate->policy = string_of("%spreset = %s\n", tuning->app, candidate->name);
    char *const name = string_of("candidate-%zu.conf", lane);
    candidate->path = scratch_write(tuning, name, candidate->policy);
    free(name);
    return candidate->path != NULL;
}
