#include "shim/advise/act.h"

#include <errno.h>

#include "base/macros.h"
#include "shim/advise/deliver.h"
#include "shim/emulate/emulate.h"
#include "shim/emulate/release.h"
#include "shim/request/validate.h"

/*
 * What the program's own advice would have met. One msync stands in for a look at each mapping
 * where only holes and locks can matter, and glibc's own calls need not even that: it knows its
 * heaps. With `reports_holes`, the advice sent in its place will find any hole.
 */
static struct verdict foretell(struct request *request, struct range range, bool reports_holes)
{
    const enum advice advice = request->record.advice;
    const struct advice_info *const info = &advice_table[advice];
    struct verdict verdict = {.accepted = range};
    if (request_is_void(request) || dialect_keeps_data(request->dialect))
        return verdict;

    verdict.refusal = validate_by_dialect(request, range);
    if (!verdict.refusal)
        verdict.refusal = validate_by_kernel(request);
    if (verdict.refusal)
        verdict.accepted.end = range.start;
    if (verdict.refusal || !range_length(range) ||
        (reports_holes && !info->needs && !info->refuses))
        return verdict;

    const bool registry_will_do = !info->needs && dialect_is_native(request->dialect) &&
                                  (request->by_libc || !range_check_mapped_and_unlocked(range));
    if (registry_will_do && !info->refuses && !request->by_libc)
        return verdict;
    return validate_range(request, range, advice, BY_DIALECT | BY_KERNEL | BY_GUESS,
                          registry_will_do ? TRUST_REGISTRY : TRUST_KERNEL);
}

static int ignore(struct request *request, struct range range)
{
    const struct verdict verdict = foretell(request, range, false);
    return verdict_result(&verdict, 0);
}

static int rewrite(struct request *request, struct range range, enum advice target)
{
    /*
     * free refuses memory that dontneed would damage. Where the kernel cannot be asked about the
     * range, or only slowly, sending the free first is the check.
     */
    const bool checks_itself =
        request->record.advice == ADVICE_FREE && request->dialect.family == DIALECT_LINUX;
    struct verdict verdict = {.accepted = range};
    if (!checks_itself || request->dialect.version || kernel_maps_are_cheap())
        verdict = foretell(request, range, true);
    if (verdict.refusal && !range_length(verdict.accepted))
        return verdict.refusal;
    if (checks_itself && !verdict.is_certain && range_length(range)) {
        const int error = send_advice(request, verdict.accepted, ADVICE_FREE);
        if (error && error != ENOMEM)
            return error;
    }
    return verdict_result(&verdict, send_advice(request, verdict.accepted, target));
}

static int emulate_call(struct request *request, struct range range)
{
    return request_is_release(request) ? release_keeping_data(request, range)
                                       : emulate(request, range, request->record.advice);
}

/* Returns `error` where the fallback does not apply. */
static int fall_back(struct request *request, const struct action *fallback, struct range range,
                     int error)
{
    if (fallback->kind == ACTION_EMULATE) {
        /* Any other error comes from a kernel that has the advice, and tried. */
        if (error != EINVAL && error != ENOSYS && error != EPERM && error != EACCES &&
            error != EOPNOTSUPP)
            return error;
        request->record.fallback = fallback;
        return emulate_call(request, range);
    }
    if (range_check_mapped(range) != 0)
        return error;
    if (fallback->kind == ACTION_IGNORE) {
        request->record.fallback = fallback;
        return 0;
    }
    /* The refusal may be all that stands between a mistaken call and the program's data. */
    const enum advice target = fallback->advice[0];
    if (advice_table[target].danger && advice_table[request->record.advice].needs) {
        const struct verdict verdict =
            validate_range(request, range, request->record.advice, BY_KERNEL, TRUST_KERNEL);
        if (verdict.refusal || !verdict.is_certain)
            return error;
    }
    request->record.fallback = fallback;
    return send_advice(request, range, target);
}

static int refuse_malformed(struct request *request)
{
    if (request_is_void(request) || dialect_is_native(request->dialect))
        return send_unchanged(request);
    request->dialect_acted = true;
    return request->malformed;
}

HOT int act(struct request *request, const struct rule *rule, struct range range)
{
    const enum action_kind kind = rule ? rule->action.kind : ACTION_FORWARD;
    if (kind == ACTION_FAIL)
        return rule->action.error;
    if (request->malformed)
        return refuse_malformed(request);
    if (kind == ACTION_IGNORE)
        return ignore(request, range);

    const int error = kind == ACTION_REWRITE   ? rewrite(request, range, rule->action.advice[0])
                      : kind == ACTION_EMULATE ? emulate_call(request, range)
                                               : deliver(request, range);
    if (!error || !rule || rule->fallback.kind == ACTION_FORWARD)
        return error;
    return fall_back(request, &rule->fallback, range, error);
}
