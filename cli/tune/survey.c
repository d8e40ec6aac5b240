#include "cli/tune/survey.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/macros.h"
#include "cli/report/digest.h"
#include "cli/tune/candidates.h"
#include "cli/view/output.h"

static void note_advice(void *context, const struct record *record)
{
    struct survey *const survey = context;
    if (record->type == RECORD_CALL)
        survey->advice |= ADVICE_BIT(record->advice);
}

static bool read_recording(char *path, struct survey *survey)
{
    struct reading reading = {.visit = note_advice, .context = survey, .keeps_going = true};
    struct digest *const digest = access(path, R_OK) == 0 ? digest_read(path) : NULL;
    if (!digest)
        return false;
    for (size_t i = 0; i < digest->findings.count; i++) {
        const struct finding *const finding = &digest->findings.list[i];
        const uint32_t bit = finding->preset ? preset_bit(finding->preset) : 0;
        survey->needs_reach_all |= finding->needs_reach_all;
        if (bit && !survey->findings[__builtin_ctz(bit)])
            survey->findings[__builtin_ctz(bit)] = finding->id;
    }
    digest_free(digest);
    return read_logs(&reading, &path, 1);
}

enum run_ending survey_take(struct tuning *tuning, uint64_t limit_ns, struct survey *survey)
{
    char *const no_policy = scratch_write(tuning, "recording.conf", "[global]\n");
    if (!no_policy)
        return ENDED_BROKEN;
    char *const log = string_of("%s/recording.jsonl", tuning->scratch);
    const char *const start[] = {"/proc/self/exe", "record", "--conf", no_policy, "-o", log, "--"};
    size_t words = 0;
    while (tuning->argv[words])
        words++;
    char **const argv = must_have(calloc(COUNT_OF(start) + words + 1, sizeof *argv));
    memcpy(argv, start, sizeof start);
    memcpy(argv + COUNT_OF(start), tuning->argv, words * sizeof *argv);

    struct run run = {.order.argv = argv, .limit_ns = limit_ns};
    runner_run(&tuning->runner, &run);
    tuning->runs++;
    const bool may_go_on = run.ending == ENDED_BY_ITSELF || run.ending == ENDED_TOO_SLOW;
    if (may_go_on && !read_recording(log, survey))
        notes_add(&tuning->caveats, NULL,
                  string_of("The command could not be recorded, so no finding had a say in the "
                            "candidates. madvise-shim record will tell why."));
    unlink(log);
    free(argv);
    free(log);
    free(no_policy);
    return may_go_on ? ENDED_BY_ITSELF : run.ending;
}
