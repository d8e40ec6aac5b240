#include "cli/launch/reach.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/site_table.h"
#include "cli/launch/preload.h"
#include "cli/sites/helper.h"
#include "conf/keys.h"

bool reach_is_chosen(const struct target *target, const struct settings *settings)
{
    return (target->is_go || target->is_static) && !target->is_foreign && !target->privilege &&
           (settings->reach == REACH_ALL || !(settings->given & KEY_BIT(SETTING_REACH)));
}

void reach_read_sites(const struct target *target, struct sites *sites)
{
    sites_read_file(sites, target->binary, target->is_go, target->needs_libraries);
}

void reach_set_following(const struct launch *launch)
{
    const struct configuration *const configuration = &launch->configuration;
    bool follows = launch->plan.settings.reach == REACH_ALL;
    if (!(configuration->overrides.given & KEY_BIT(SETTING_REACH))) {
        follows |= configuration->policy.global.reach == REACH_ALL;
        for (const struct app *app = configuration->policy.apps; app; app = app->next)
            follows |= app->settings.reach == REACH_ALL;
    }
    char *const command = follows ? preload_find_command() : NULL;
    if (command)
        setenv(LAUNCHER_VARIABLE, command, true);
    else
        unsetenv(LAUNCHER_VARIABLE);
    free(command);
}

/* With nothing to do, no code is changed. ksm = on is done by advice where there is no switch. */
static bool has_work(const struct launch *launch)
{
    const struct settings *const settings = &launch->plan.settings;
    return launch->is_observed || getenv("MADVISE_SHIM_RING") || getenv(LAUNCHER_VARIABLE) ||
           launch->plan.rule_count || settings->log || settings->ksm_on ||
           !dialect_is_native(settings->dialect);
}

void reach_execute(const struct launch *launch)
{
    const struct target *const target = &launch->target;
    if (launch->library && reach_is_chosen(target, &launch->plan.settings) && has_work(launch)) {
        struct sites sites;
        reach_read_sites(target, &sites);
        const struct helper_job job = {target->binary, &sites, launch->library,
                                       target->needs_libraries && !target->is_static,
                                       launch->is_quiet};
        const pid_t helper = sites.obstacle ? 0 : helper_start(&job);
        if (helper) {
            execv(target->program.path, launch->argv);
            /* A security module may refuse the exec only because it is traced. */
            const int error = errno;
            helper_stop(helper);
            if (error == EPERM || error == EACCES)
                sites.obstacle = "the system refuses to execute it while it is traced";
        }
        if (sites.obstacle)
            helper_give_up(&job, sites.obstacle);
        sites_free(&sites);
    }
    execv(target->program.path, launch->argv);
}
