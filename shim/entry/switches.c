#include "shim/entry/switches.h"

#include <sys/prctl.h>

#include "base/errors.h"
#include "conf/conf.h"
#include "shim/audit/records.h"
#include "shim/kernel/own_call.h"

#ifndef PR_SET_MEMORY_MERGE
#define PR_SET_MEMORY_MERGE 67
#define PR_GET_MEMORY_MERGE 68
#endif

/* As they read back. The last is THP off except where advised, from Linux 6.18. */
enum { OFF = 0, ON = 1, ON_IN_PART = 3 };

struct process_switch {
    int getter;
    int setter;
    bool is_ours;
    long before; /* What it was when we took it. */
};

static struct process_switch thp = {PR_GET_THP_DISABLE, PR_SET_THP_DISABLE, false, OFF};
static struct process_switch ksm = {PR_GET_MEMORY_MERGE, PR_SET_MEMORY_MERGE, false, OFF};
static bool were_disowned;

/* Returns the error. */
static int set_switch(struct process_switch *which, bool wanted)
{
    if (!wanted && !which->is_ours)
        return 0;
    /* Whoever has changed it since we set it, it is theirs now. */
    const long now = KERNEL(prctl, which->getter);
    if (now != ON) {
        which->is_ours = false;
        which->before = now == ON_IN_PART ? ON_IN_PART : OFF;
    }
    if (!wanted && which->is_ours) {
        KERNEL(prctl, which->setter, which->before & ON, which->before & ~ON);
        which->is_ours = false;
    }
    if (!wanted || now == ON)
        return 0;
    const long result = KERNEL(prctl, which->setter, ON);
    which->is_ours = result == 0;
    return (int)-result;
}

void switches_apply(const char *const *environment)
{
    const struct settings *const settings = &shim.plan.settings;
    const char *const legacy = environment_value(environment, SWITCHED_VARIABLE);
    thp.is_ours = legacy && strstr(legacy, "thp");
    thp.before = legacy && strstr(legacy, "thp3") ? ON_IN_PART : OFF;
    ksm.is_ours = legacy && strstr(legacy, "ksm");

    const int thp_error = set_switch(&thp, settings->thp_off && !settings->dry_run);
    if (thp_error)
        record_notice("thp = off could not be set: %s", error_cause(thp_error));
    shim.ksm_by_advice = set_switch(&ksm, settings->ksm_on && !settings->dry_run) != 0;
    if (settings->dry_run && settings->thp_off)
        record_notice("dry run: thp = off would have been set");
    if (settings->dry_run && settings->ksm_on)
        record_notice("dry run: ksm = on would have been set");
}

bool switches_disown(long option)
{
    struct process_switch *const which = option == thp.setter   ? &thp
                                         : option == ksm.setter ? &ksm
                                                                : NULL;
    if (!which || !which->is_ours)
        return false;
    which->is_ours = false;
    were_disowned = true;
    return true;
}

bool switches_were_disowned(void)
{
    return were_disowned;
}

const char *switches_entry(void)
{
    if (!thp.is_ours)
        return ksm.is_ours ? SWITCHED_VARIABLE "=ksm" : NULL;
    if (thp.before == ON_IN_PART)
        return ksm.is_ours ? SWITCHED_VARIABLE "=thp3,ksm" : SWITCHED_VARIABLE "=thp3";
    return ksm.is_ours ? SWITCHED_VARIABLE "=thp,ksm" : SWITCHED_VARIABLE "=thp";
}
