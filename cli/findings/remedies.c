#include "cli/findings/remedies.h"

#include <ctype.h>

#include "base/macros.h"
#include "base/text.h"
#include "cli/view/output.h"
#include "policy/glob.h"

struct glob {
    char text[256];
};

/* A glob for a name out of a log. Whatever a policy file or a glob could misread becomes "?". */
static struct glob glob_for(const char *name)
{
    struct glob glob;
    size_t length = 0;
    for (; name && *name && length + 2 < sizeof glob.text; length++) {
        const size_t size = utf8_character_length(name);
        const bool is_plain = isalnum((unsigned char)*name) || strchr("._+-", *name);
        /* U+FFFD stands for bytes that were not UTF-8, which a glob may group in another way. */
        const bool is_lost = !size || starts_with(name, "\xef\xbf\xbd");
        glob.text[length] = (char)(is_plain ? *name : is_lost ? '*' : '?');
        name += GREATER(size, 1);
    }
    if (!name || *name)
        glob.text[length++] = '*';
    glob.text[length] = '\0';
    return glob;
}

void suggest_preset(struct finding *finding, const char *preset)
{
    finding->preset = preset;
    finding->policy = string_of("[global]\npreset = %s\n%s", preset,
                                finding->needs_reach_all ? "reach = all\n" : "");
}

/* The rule is held to the calling object or, when that is unknown, to the program. */
static void suggest_rule(struct finding *finding, const char *name, size_t number, const char *keys)
{
    const struct suspect *const suspect = &finding->suspect;
    const char *const advice = advice_table[advice_from_name(suspect->advice)].name;
    const char *const unsafe = finding->caution ? "unsafe = yes\n" : "";
    if (suspect->caller)
        finding->policy = string_of("[rule %s-%zu]\ncaller = %s\nadvice = %s\n%s%s", name, number,
                                    glob_for(suspect->caller).text, advice, keys, unsafe);
    else
        finding->policy = string_of("[app program-%zu]\nexe = %s\n\n"
                                    "[rule %s-%zu]\napp = program-%zu\nadvice = %s\n%s%s",
                                    number, glob_for(suspect->exe).text, name, number, number,
                                    advice, keys, unsafe);
}

/* Allocators that may take released pages for zeroed ones, with their own way to release less. */
static const struct allocator {
    const char *callers[10];
    const char *remedy;
    const char *setting;
} allocators[] = {
    {{"libjemalloc*", "redis-*", "valkey-*", "keydb-*"},
     "Let jemalloc wait before it releases pages: raise dirty_decay_ms in MALLOC_CONF "
     "(JE_MALLOC_CONF "
     "where it is built into Redis). Its default is 10000. It relies on the zeroes that dontneed "
     "leaves, so no rule is safe.",
     "MALLOC_CONF=dirty_decay_ms:10000"},
    {{"libmimalloc*"},
     "Let mimalloc wait before it releases pages: raise MIMALLOC_PURGE_DELAY, in milliseconds "
     "(MIMALLOC_DECOMMIT_DELAY before 2.1). It may rely on the zeroes that dontneed leaves, so no "
     "rule is safe.",
     "MIMALLOC_PURGE_DELAY=1000"},
    {{"libtcmalloc*"},
     "Let tcmalloc release pages more slowly: lower TCMALLOC_RELEASE_RATE, whose default is 1.",
     "TCMALLOC_RELEASE_RATE=0.1"},
    {{"node", "nodejs", "libnode*", "libv8*", "d8", "deno", "electron", "chrome*", "chromium*"},
     "Give V8 a larger young generation, with its flag --min-semi-space-size (in MiB), so that it "
     "resizes it less often. It relies on the zeroes that dontneed leaves, so no rule is safe.",
     "--min-semi-space-size=64"},
};

static const struct allocator *allocator_behind(const struct suspect *suspect)
{
    const char *const name = suspect->caller ? suspect->caller : suspect->exe;
    for (size_t i = 0; name && i < COUNT_OF(allocators); i++)
        for (const char *const *glob = allocators[i].callers; *glob; glob++)
            if (glob_matches(*glob, name))
                return &allocators[i];
    return NULL;
}

static void calm_storm(struct finding *finding, size_t number)
{
    const struct suspect *const suspect = &finding->suspect;
    const struct allocator *const allocator = allocator_behind(suspect);
    if (caller_is_libc(suspect->caller) && suspect->variant != VARIANT_THREAD_STACK) {
        finding->remedy = "Let glibc keep more free memory at the top of each heap. Memory then "
                          "stays near its peak, unless the program calls malloc_trim.";
        suggest_preset(finding, "fast-malloc");
    } else if (caller_is_libc(suspect->caller)) {
        finding->remedy = "Let glibc keep the pages. Memory then stays at its peak.";
        suggest_preset(finding, "keep-malloc");
    } else if (allocator && suspect->variant != VARIANT_SHARED) {
        finding->remedy = allocator->remedy;
        finding->policy =
            string_of("# No rule. Start the program with\n# %s\n", allocator->setting);
    } else if (suspect->variant == VARIANT_PRIVATE_ANON) {
        finding->remedy = "First look for the allocator's own setting for when it releases memory. "
                          "Failing that, send free, which leaves the pages in place until the "
                          "kernel needs them.";
        finding->caution =
            "After free, pages may keep their old contents. This corrupts a program "
            "that expects zeroes after dontneed, as one with jemalloc or V8 built in does.";
        suggest_rule(finding, "storm", number,
                     "on = madvise\nmapping = anon, private\naction = rewrite free\n");
    } else if (suspect->variant == VARIANT_SHARED) {
        finding->remedy = "Leave the pages mapped. They then count in RSS.";
        finding->caution = "dontneed does not change shared memory, so this loses no data unless "
                           "a driver gives it a meaning of its own.";
        suggest_rule(finding, "storm", number, "on = madvise\nmapping = shared\naction = ignore\n");
    } else {
        finding->remedy = "Leave the pages mapped. They then count in RSS.";
        finding->caution = "Changes to a private mapping of a file are no longer thrown away, and "
                           "the program may rely on that.";
        suggest_rule(finding, "storm", number, "on = madvise\nmapping = file\naction = ignore\n");
    }
}

static void release_for_posix(struct finding *finding, size_t number)
{
    if (finding->suspect.variant == VARIANT_PRIVATE_ANON) {
        finding->remedy = "Send Linux's dontneed, which releases the memory at once.";
        finding->caution = "The range then reads as zeroes, while POSIX promises that it keeps its "
                           "data. If the program reads it again, use rewrite pageout, which is "
                           "safe but needs swap.";
        suggest_rule(finding, "posix-dontneed", number,
                     "on = posix_madvise\nmapping = anon, private\naction = rewrite dontneed\n");
    } else {
        finding->remedy = "Send pageout, which releases the pages and keeps their data.";
        suggest_rule(finding, "posix-dontneed", number,
                     "on = posix_madvise\naction = rewrite pageout\nfallback = ignore\n");
    }
}

static void fall_back(struct finding *finding, size_t number)
{
    const enum advice advice = advice_from_name(finding->suspect.advice);
    const bool has_effect = advice_table[advice].promise || advice_table[advice].danger ||
                            advice == ADVICE_WILLNEED || advice == ADVICE_POPULATE_READ ||
                            advice == ADVICE_POPULATE_WRITE;
    finding->remedy =
        has_effect ? "Where the kernel refuses it, give its effect by other means."
        : advice == ADVICE_DONTDUMP
            ? "Where the kernel refuses it, report success. The memory then goes into core dumps "
              "unknown to the program, so switch those off if it holds secrets."
            : "It is only a hint: where the kernel refuses it, report success.";
    suggest_rule(finding, "polyfill", number,
                 has_effect ? "fallback = emulate\n" : "fallback = ignore\n");
}

static void trace_failures(struct finding *finding, size_t number)
{
    finding->remedy = "No rule can honestly make these calls succeed: the range, its state, the "
                      "advice or the dialect is at fault. Record stacks to find the code that "
                      "makes them.";
    finding->policy = string_of("[app program-%zu]\nexe = %s\nbacktrace = 16\n", number,
                                glob_for(finding->suspect.exe).text);
}

void remedy_choose(struct finding *finding, size_t number)
{
    const enum suspicion suspicion = finding->suspect.suspicion;
    if (suspicion == SUSPECT_STORM) {
        calm_storm(finding, number);
    } else if (suspicion == SUSPECT_HIDDEN_RSS) {
        finding->remedy = "Send dontneed instead. RSS then falls at once, and a page that is used "
                          "again costs a fault.";
        suggest_preset(finding, "honest-rss");
    } else if (suspicion == SUSPECT_IDLE_POSIX) {
        release_for_posix(finding, number);
    } else if (finding->suspect.variant == VARIANT_MALFORMED) {
        trace_failures(finding, number);
    } else {
        fall_back(finding, number);
    }
}
