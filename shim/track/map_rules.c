#include "shim/track/map_rules.h"

#include "base/macros.h"
#include "shim/registry/registry.h"
#include "shim/request/request.h"
#include "shim/stacks/origin.h"
#include "shim/track/handlers.h"
#include "shim/track/runs.h"

enum { ALWAYS_AFFORDABLE = 64 };

static const struct rule ksm_rule = {
    .name = "ksm",
    .action = {ACTION_ADVISE, 0, 1, {ADVICE_MERGEABLE}},
};

/*
 * Advice keeps an anonymous mapping from joining its two neighbours, and the kernel limits the
 * number of mappings. So we advise no more of them than could take a sixteenth of that limit.
 */
static bool can_afford_split(void)
{
    static _Atomic bool has_told;
    const size_t advised = registry_advised_by_us();
    if (advised < ALWAYS_AFFORDABLE || advised <= shim.max_map_count / 32)
        return true;
    if (!atomic_exchange(&has_told, true))
        record_notice("%lu separate mappings have added advice; while that is so no more get any, "
                      "to keep clear of vm.max_map_count",
                      advised);
    return false;
}

static void inject(struct workspace *workspace, const struct subject *subject,
                   const struct piece *piece, const struct rule *rule, enum advice advice)
{
    const struct range range = range_of(&piece->region);
    struct request request = {.workspace = workspace, .range = range};
    struct advice_record *const record = &request.record;
    *record = (struct advice_record){
        .injected = true,
        .function = EVENT_MADVISE,
        .address = range.start,
        .length = range_length(range),
        .advice = advice,
        .caller = subject->caller,
        .time_ns = shim.logs ? clock_now_ns() : 0,
    };
    if (!shim.plan.settings.dry_run)
        record->error = send_advice(&request, range, advice);
    if (!shim.plan.settings.dry_run && !record->error && advice_table[advice].lasts)
        registry_change(range.start, range.end,
                        (struct region_change){.set_traits = REGION_ADVISED_BY_US});
    if (shim.logs) {
        record->duration_ns = GREATER(clock_now_ns(), record->time_ns) - record->time_ns;
        record_piece(workspace, piece, rule);
        record_advice(workspace, record);
    }
}

static void apply(struct workspace *workspace, const struct subject *subject,
                  const struct piece *piece, const struct rule *rule)
{
    for (unsigned i = 0; i < rule->action.advice_count; i++) {
        const enum advice advice = rule->action.advice[i];
        /* A mapping that grows keeps its advice, and what the program chose is not overruled. */
        if (piece->region.advice & (ADVICE_BIT(advice) | advice_table[advice].cancels))
            continue;
        if (!advice_table[advice].lasts || !(piece->region.traits & MAPPING_ANON) ||
            can_afford_split())
            inject(workspace, subject, piece, rule, advice);
    }
}

static struct subject subject_of(struct workspace *workspace, const struct piece *piece)
{
    const uint32_t traits = piece->region.traits;
    struct subject subject = {
        .event = EVENT_MAP,
        .size = traits & MAPPING_HEAP ? heap_size() : piece->region.span,
        .traits = traits,
        .path = piece->path,
        .time_ns = shim.plan.map_keys & KEY_BIT(KEY_ABOVE_RATE) ? clock_now_ns() : 0,
    };
    origin_describe(workspace, shim.plan.map_keys, &subject);
    return subject;
}

static bool advises_hugepage(const struct rule *rule)
{
    return memchr(rule->action.advice, ADVICE_HUGEPAGE, rule->action.advice_count) != NULL;
}

/* A huge page does not care that the memory under it was mapped bit by bit. */
static void apply_to_run(struct workspace *workspace, struct subject *subject,
                         const struct piece *piece, uint32_t index)
{
    struct piece part = *piece;
    const struct range run = run_around(&piece->region, &part.region);
    const uint64_t own_size = subject->size;
    subject->size = range_length(run);
    if (plan_try_rule(&shim.plan, index, subject) == KEY_NONE)
        apply(workspace, subject, &part, shim.plan.rules[index]);
    subject->size = own_size;
}

void map_rules_advise(struct workspace *workspace, const struct piece *piece)
{
    if (!shim.plan.map_keys && !shim.ksm_by_advice)
        return;
    struct subject subject = subject_of(workspace, piece);

    /* When the heap has grown enough to match, its older part is due the advice too. */
    struct piece whole = *piece;
    if ((piece->region.traits & MAPPING_HEAP) && !registry_find(piece->region.start, &whole.region))
        whole = *piece;

    for (uint32_t index = 0; index < shim.plan.rule_count; index++) {
        const struct rule *const rule = shim.plan.rules[index];
        if (rule->action.kind != ACTION_ADVISE || (rule->skips_existing && !workspace->call))
            continue;
        const enum match_key failed = plan_try_rule(&shim.plan, index, &subject);
        if (failed == KEY_NONE)
            apply(workspace, &subject, &whole, rule);
        else if (failed == KEY_MIN_SIZE && advises_hugepage(rule) && can_form_run(&piece->region))
            apply_to_run(workspace, &subject, piece, index);
    }
    const uint32_t private_anon = MAPPING_PRIVATE | MAPPING_ANON;
    if (shim.ksm_by_advice && (piece->region.traits & private_anon) == private_anon)
        apply(workspace, &subject, &whole, &ksm_rule);
}

const struct rule *map_rules_strip(struct workspace *workspace, const struct piece *piece)
{
    struct subject subject = subject_of(workspace, piece);
    for (uint32_t index = 0; index < shim.plan.rule_count; index++)
        if (shim.plan.rules[index]->action.kind == ACTION_STRIP &&
            plan_try_rule(&shim.plan, index, &subject) == KEY_NONE)
            return shim.plan.rules[index];
    return NULL;
}
