/* What doctor says of a Go or static program. */
#include "cli/commands/doctor.h"
#include "cli/launch/reach.h"
#include "cli/sites/helper.h"

static const char *kind_of(const struct target *target)
{
    if (!target->is_go)
        return "statically linked";
    return target->is_static ? "a static Go program" : "a Go program";
}

static void print_found(const struct target *target, const struct sites *sites)
{
    doctor_row("verdict", "within reach: it is %s, so run uses reach = all", kind_of(target));
    doctor_row("sites", "%u found, where its own code makes the calls that we follow",
               sites->proven);
    if (sites->missed)
        doctor_row("missed", "%u more that cannot be proven to be code, or have no room for a jump",
                   sites->missed);
    doctor_row("not seen", "call stacks, and code that it makes as it runs");
    if (sites->is_go)
        doctor_row("", "system calls in assembly outside Go's runtime and syscall packages");
    if (sites->unknown)
        doctor_row("", "%u %s whose call is chosen at run time (libc has a few, for threads)",
                   sites->unknown, sites->unknown == 1 ? "site" : "sites");
}

void doctor_print_sites(const struct target *target, const struct settings *settings)
{
    struct sites sites;
    reach_read_sites(target, settings, &sites);
    const char *const obstacle = sites.obstacle ? sites.obstacle : helper_obstacle();
    if (obstacle)
        doctor_row("verdict", "%s reach: it is %s, and %s",
                   target->needs_libraries ? "mostly out of" : "out of", kind_of(target), obstacle);
    else
        print_found(target, &sites);
    sites_free(&sites);
}
