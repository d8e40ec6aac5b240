#include "shim/switches.h"

#include <sys/prctl.h>
#include <unistd.h>

#include "base/errors.h"
#include "base/sys.h"
#include "conf/conf.h"
#include "shim/arena.h"
#include "shim/log/records.h"

#ifndef PR_SET_MEMORY_MERGE
#define PR_SET_MEMORY_MERGE 67
#define PR_GET_MEMORY_MERGE 68
#endif

/*
 * Each program that is executed chooses its app again. To undo a switch it must know that we set
 * it, and not the operator, and only the environment can carry that.
 */
#define LEGACY "MADVISE_SHIM_SWITCHED"

static bool owns_thp, owns_ksm, has_legacy;

/* Returns the error, and leaves in *owned whether the switch is now on because of us. */
static int set_switch(int getter, int setter, bool wanted, bool *owned)
{
    if (!wanted && *owned)
        SYS(prctl, setter, 0);
    if (!wanted || (!*owned && SYS(prctl, getter) == 1)) {
        *owned = false;
        return 0;
    }
    const long result = SYS(prctl, setter, 1);
    *owned = result == 0;
    return (int)-result;
}

void switches_apply(const char *const *environment)
{
    const struct settings *const settings = &shim.plan.settings;
    const char *const legacy = environment_value(environment, LEGACY);
    has_legacy = legacy != NULL;
    owns_thp = legacy && strstr(legacy, "thp");
    owns_ksm = legacy && strstr(legacy, "ksm");

    const int thp_error = set_switch(PR_GET_THP_DISABLE, PR_SET_THP_DISABLE,
                                     settings->thp_off && !settings->dry_run, &owns_thp);
    if (thp_error)
        record_notice("thp = off could not be set: %s", error_cause(thp_error));
    shim.ksm_by_advice = set_switch(PR_GET_MEMORY_MERGE, PR_SET_MEMORY_MERGE,
                                    settings->ksm_on && !settings->dry_run, &owns_ksm) != 0;
}

void switches_bequeath(void)
{
    if (!environ || !(owns_thp || owns_ksm || has_legacy))
        return;
    size_t count = 0;
    while (environ[count])
        count++;
    /* Not setenv: shells define their own, which is not ready before main. */
    char **const copy = arena_allocate((count + 2) * sizeof *copy);
    char *const entry = arena_copy(owns_thp && owns_ksm ? LEGACY "=thp,ksm"
                                   : owns_thp           ? LEGACY "=thp"
                                                        : LEGACY "=ksm");
    if (!copy || !entry)
        return;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (!starts_with(environ[i], LEGACY "="))
            copy[kept++] = environ[i];
    copy[kept] = owns_thp || owns_ksm ? entry : NULL;
    environ = copy;
}
