#include "cli/report/suspects.h"

#include "base/macros.h"
#include "base/text.h"

/* docs/report.md states these thresholds. */
enum {
    STORM_REPEATS = 1000,
    STORM_PEAK = 200,
    STORM_MEMORY_SECONDS = 10,
    HIDDEN_BYTES = 16 << 20,
    FAILING_REPEATS = 9,
};

/* A range is remembered by its first few blocks, of the smallest page size. */
enum { BLOCK_BITS = 12, BLOCKS_REMEMBERED = 8 };

void suspects_start(struct suspects *suspects, uint32_t kernel)
{
    suspects->kernel = kernel;
    suspects->table = (struct table){.value_size = sizeof(struct evidence), .budget = 2 << 20};
}

static struct evidence *add_evidence(struct suspects *suspects, struct key_bytes *key,
                                     const struct record *call, enum suspicion suspicion,
                                     enum variant variant)
{
    key->size = 0;
    key_add_number(key, (uint64_t)suspicion << 8 | variant);
    key_add(key, call->exe);
    key_add(key, call->caller);
    key_add(key, suspicion == SUSPECT_TOO_NEW ? call->sent : call->advice_name);
    key_add(key, suspicion == SUSPECT_FAILING ? call->result : NULL);
    struct evidence *const evidence = table_get(&suspects->table, key);
    const struct totals totals = totals_of(call);
    totals_add(&evidence->totals, &totals);
    return evidence;
}

struct suspect suspect_in(const struct row *row)
{
    const char *cursor = row->key;
    const uint64_t kinds = key_take_number(&cursor);
    struct suspect suspect = {.suspicion = (enum suspicion)(kinds >> 8), .variant = kinds & 0xff};
    suspect.exe = key_take(&cursor);
    suspect.caller = key_take(&cursor);
    suspect.advice = key_take(&cursor);
    suspect.error = key_take(&cursor);
    return suspect;
}

/* Narrows a suspect's key to the process that made the call. */
static uint64_t hash_with_process(struct key_bytes *key, const struct record *call)
{
    key_add(key, call->host);
    key_add_number(key, call->pid);
    return key_hash(key);
}

static uint64_t distance(uint64_t a, uint64_t b)
{
    return a > b ? a - b : b - a;
}

/* Notes a sighting. Returns how many seconds lie between it and the last, or UINT64_MAX. */
static uint64_t sight(struct suspects *suspects, uint64_t hash, uint64_t block, uint64_t time_ns)
{
    struct sighting *const slot = &suspects->sightings[(hash + block) % SIGHTING_SLOTS];
    const struct sighting last = *slot;
    *slot = (struct sighting){(uint32_t)((hash >> 32) + block / SIGHTING_SLOTS) | 1U << 31,
                              (uint32_t)(time_ns / NS_PER_SECOND)};
    return last.mark == slot->mark ? distance(last.second, slot->second) : UINT64_MAX;
}

static void count_repeat(struct evidence *evidence, uint64_t time_ns)
{
    if (distance(evidence->second_start_ns, time_ns) >= NS_PER_SECOND) {
        evidence->second_start_ns = time_ns;
        evidence->second_repeats = 0;
    }
    evidence->repeats++;
    evidence->second_repeats++;
    evidence->peak = GREATER(evidence->peak, evidence->second_repeats);
}

static enum variant memory_variant(uint32_t traits)
{
    const uint32_t private_anon = MAPPING_PRIVATE | MAPPING_ANON;
    if (traits & MAPPING_SHARED)
        return VARIANT_SHARED;
    return (traits & private_anon) == private_anon ? VARIANT_PRIVATE_ANON : VARIANT_OTHER_MEMORY;
}

static void watch_for_storm(struct suspects *suspects, struct key_bytes *key,
                            const struct record *call)
{
    enum variant variant = memory_variant(call->traits);
    if (caller_is_libc(call->caller))
        variant = call->traits & MAPPING_STACK ? VARIANT_THREAD_STACK : VARIANT_PRIVATE_ANON;
    struct evidence *const evidence = add_evidence(suspects, key, call, SUSPECT_STORM, variant);

    const uint64_t hash = hash_with_process(key, call);
    const uint64_t blocks = LESSER(((call->length - 1) >> BLOCK_BITS) + 1, BLOCKS_REMEMBERED);
    bool repeats = false;
    for (uint64_t i = 0; i < blocks; i++)
        repeats |= sight(suspects, hash, (call->address >> BLOCK_BITS) + i, call->time_ns) <=
                   STORM_MEMORY_SECONDS;
    if (repeats)
        count_repeat(evidence, call->time_ns);
}

static bool looks_well_formed(const struct record *call)
{
    /* The log has no protections, so they get the benefit of the doubt. */
    const uint32_t traits = call->traits | MAPPING_READ | MAPPING_WRITE;
    return call->advice != ADVICE_UNKNOWN && advice_table[call->advice].number != NOT_IN_LINUX &&
           !advice_is_poison(call->advice) && call->address % (1 << BLOCK_BITS) == 0 &&
           call->length <= INT64_MAX && (traits & MAPPING_SHARING) &&
           !kernel_refusal(call->advice, traits);
}

/* A program may probe for a feature once. Only failures that one process repeats count. */
static void watch_for_failures(struct suspects *suspects, struct key_bytes *key,
                               const struct record *call)
{
    const bool lacks_support =
        field_is(call->result, "EINVAL") || field_is(call->result, "ENOSYS") ||
        field_is(call->result, "EPERM") || field_is(call->result, "EOPNOTSUPP");
    const bool is_refused = lacks_support && call->sent && looks_well_formed(call);
    struct evidence *const evidence = add_evidence(
        suspects, key, call, SUSPECT_FAILING, is_refused ? VARIANT_REFUSED : VARIANT_MALFORMED);
    if (sight(suspects, hash_with_process(key, call), 0, call->time_ns) != UINT64_MAX)
        count_repeat(evidence, call->time_ns);
}

/* A log shows a fallback only when it ran, so a rule that has one is known by its name. */
static bool is_too_new(const struct suspects *suspects, const struct record *call)
{
    return suspects->kernel && call->sent &&
           advice_table[advice_from_name(call->sent)].since > suspects->kernel &&
           (call->dry_run ||
            !(call->fallback || (call->rule && starts_with(call->rule, "polyfill"))));
}

void suspects_add(struct suspects *suspects, struct key_bytes *key, const struct record *call)
{
    const char *const done = call->dry_run || !call->action ? "forward" : call->action;
    if (is_too_new(suspects, call))
        add_evidence(suspects, key, call, SUSPECT_TOO_NEW, VARIANT_NONE);
    if (call->failed && !field_is(done, "fail"))
        watch_for_failures(suspects, key, call);
    if (call->failed || !call->length || call->keeps_data)
        return;

    if (call->advice == ADVICE_FREE && field_is(call->sent, "free"))
        add_evidence(suspects, key, call, SUSPECT_HIDDEN_RSS, VARIANT_NONE);
    else if (call->advice == ADVICE_DONTNEED && field_is(call->sent, "dontneed"))
        watch_for_storm(suspects, key, call);
    else if (call->advice == ADVICE_DONTNEED && !call->sent && field_is(done, "forward") &&
             field_is(call->call, "posix_madvise"))
        add_evidence(suspects, key, call, SUSPECT_IDLE_POSIX, memory_variant(call->traits));
}

bool evidence_convinces(enum suspicion suspicion, const struct evidence *evidence)
{
    switch (suspicion) {
    case SUSPECT_STORM:
        return evidence->repeats >= STORM_REPEATS && evidence->peak >= STORM_PEAK;
    case SUSPECT_HIDDEN_RSS:
        return evidence->totals.bytes >= HIDDEN_BYTES;
    case SUSPECT_FAILING:
        return evidence->repeats >= FAILING_REPEATS;
    default:
        return true;
    }
}
