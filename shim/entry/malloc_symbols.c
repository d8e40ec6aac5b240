/*
 * The exported functions that a second thread would break, which run while the trimming thread is
 * away. The kernel lets only a lone thread change some namespaces. glibc makes every thread change
 * its ids, and aborts if one fails, as ours would once the caller alone had kept a capability.
 */
#include <grp.h>
#include <sched.h>
#include <unistd.h>

#include "shim/entry/export.h"
#include "shim/entry/malloc_trimmer.h"
#include "shim/objects/libc.h"

static int call_alone(const char *name, long first, long second, long third)
{
    (void)shim_is_active();
    int (*const next)(long, long, long) = objects_next_symbol(name);
    if (!next)
        return (int)libc_result(-ENOSYS);
    const bool paused = trimmer_pause();
    const int result = next(first, second, third);
    if (paused)
        trimmer_resume();
    return result;
}

#define ALONE(name, parameters, first, second, third)                                              \
    EXPORT int name parameters                                                                     \
    {                                                                                              \
        return call_alone(#name, (long)(first), (long)(second), (long)(third));                    \
    }

ALONE(unshare, (int flags), flags, 0, 0)
ALONE(setns, (int descriptor, int type), descriptor, type, 0)
ALONE(setuid, (uid_t user), user, 0, 0)
ALONE(setgid, (gid_t group), group, 0, 0)
ALONE(seteuid, (uid_t user), user, 0, 0)
ALONE(setegid, (gid_t group), group, 0, 0)
ALONE(setreuid, (uid_t real, uid_t effective), real, effective, 0)
ALONE(setregid, (gid_t real, gid_t effective), real, effective, 0)
ALONE(setresuid, (uid_t real, uid_t effective, uid_t saved), real, effective, saved)
ALONE(setresgid, (gid_t real, gid_t effective, gid_t saved), real, effective, saved)
ALONE(setgroups, (size_t count, const gid_t *groups), count, groups, 0)
ALONE(initgroups, (const char *user, gid_t group), user, group, 0)
