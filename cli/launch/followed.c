#include "cli/launch/followed.h"

#include <string.h>
#include <unistd.h>

#include "base/site_table.h"
#include "cli/launch/preload.h"
#include "cli/launch/reach.h"
#include "cli/view/conf_messages.h"
#include "cli/view/output.h"
#include "conf/keys.h"

bool launch_is_followed_exec(int argc, char *const *argv)
{
    return argc >= 2 && strcmp(argv[0], LAUNCHER_NAME) == 0;
}

static void restore_hidden_variables(void)
{
    char **kept = environ;
    for (char **entry = environ; *entry; entry++)
        *kept++ = strcmp(*entry, LAUNCHER_HIDES_NEXT) == 0 && entry[1] ? string_of("L%s", *++entry)
                                                                       : *entry;
    *kept = NULL;
}

static void ignore(void *context, enum severity severity, const char *message)
{
    (void)context, (void)severity, (void)message;
}

/* The exec has succeeded as far as its caller knows, so nothing of ours may stop the program. */
int launch_followed_exec(char *const *argv)
{
    restore_hidden_variables();
    struct launch launch = {.argv = argv + 2};
    target_examine(argv[1], launch.argv, &launch.target);

    /* The library itself reports a broken policy, if it gets that far. */
    struct conf conf = conf_for_command();
    conf.report = ignore;
    if (!launch_load_policy(&launch, &conf))
        launch.plan = (struct plan){.settings = settings_default()};
    if (launch.target.privilege)
        complain("warning: %s %s", launch.target.binary, launch.target.privilege);
    launch.library = preload_find_library();
    return launch_execute(&launch);
}
