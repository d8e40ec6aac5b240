#include "shim/entry/site_exec.h"

#include <limits.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/site_table.h"
#include "conf/conf.h"
#include "shim/audit/output.h"
#include "shim/entry/bequest.h"
#include "shim/entry/site_program.h"
#include "shim/kernel/descriptors.h"
#include "shim/kernel/sandbox.h"
#include "shim/kernel/touch.h"
#include "shim/process/omissions.h"
#include "shim/process/process.h"
#include "shim/runtime/arena.h"

#define OWN_FILE "/proc/self/exe"

#define COMMAND_NAME "madvise-shim"

/* Several times what the command takes to start, which it must not fail to do. */
enum { COMMAND_MEMORY = 32 << 20 };

static const char *command;

/* Under a plain LD_PRELOAD: the command is beside the library, or where it is installed with it. */
static const char *find_command(const struct link_map *map)
{
    static const char *const places[] = {"", "../bin/", "../../bin/"};
    while (map && map->l_ld != _DYNAMIC)
        map = map->l_next;
    char *const buffer = map && *map->l_name == '/' ? arena_allocate(PATH_MAX) : NULL;
    for (size_t i = 0; buffer && i < COUNT_OF(places); i++) {
        struct text path = text_in(buffer, PATH_MAX);
        text_add_bytes(&path, map->l_name, (size_t)(base_name(map->l_name) - map->l_name));
        text_format(&path, "%s" COMMAND_NAME, places[i]);
        if (KERNEL(faccessat, AT_FDCWD, text_string(&path), X_OK) == 0)
            return buffer;
    }
    omission_note("reach = all cannot follow exec: the madvise-shim command is not installed with "
                  "the library");
    return NULL;
}

bool exec_start_following(const struct host *host)
{
    /* The command reaches what it executes by itself, and its helper must meet that program. */
    if (host->executed && strcmp(base_name(host->executed), COMMAND_NAME) == 0)
        return false;
    command = arena_copy(environment_value(host->environment, LAUNCHER_VARIABLE));
    if (!command && host->environment && shim.plan.settings.reach == REACH_ALL)
        command = find_command(host->objects);
    return command != NULL;
}

static bool is_bad_pointer(const void *pointer)
{
    return !pointer || touch_result((uintptr_t)pointer) == -EFAULT;
}

static size_t count_of_list(char *const *list)
{
    size_t count = 0;
    while (list[count])
        count++;
    return count;
}

/* The command would take the first for itself, and would have lost the others' descriptors. */
static const char *path_for_command(const char *path, char buffer[static PATH_MAX])
{
    if (strcmp(path, OWN_FILE) != 0)
        return starts_with(path, "/proc/") || starts_with(path, "/dev/fd/") ? NULL : path;
    const long length = KERNEL(readlinkat, AT_FDCWD, path, buffer, PATH_MAX - 1);
    if (length <= 0)
        return NULL;
    buffer[length] = '\0';
    struct stat own = {0}, named = {0};
    return KERNEL(newfstatat, AT_FDCWD, path, &own) == 0 &&
                   KERNEL(newfstatat, AT_FDCWD, buffer, &named) == 0 &&
                   is_same_file(identity_of_file(&own), &named)
               ? buffer
               : NULL;
}

static bool is_traced(char buffer[static PROGRAM_BUFFER])
{
    static const char field[] = "\nTracerPid:\t";
    const long file = KERNEL(openat, AT_FDCWD, "/proc/thread-self/status", O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    const long size = KERNEL(pread64, file, buffer, PROGRAM_BUFFER - 1, 0);
    KERNEL(close, file);
    const char *const found = size > 0 ? memmem(buffer, (size_t)size, field, strlen(field)) : NULL;
    return found && found[strlen(field)] != '0';
}

static bool is_too_tight(int resource)
{
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    KERNEL(prlimit64, 0, resource, NULL, &limit);
    return limit.rlim_cur < COMMAND_MEMORY;
}

/* Why the command could not help, or would do harm. A debugger would take it for the program. */
static const char *obstacle_to_command(char buffer[static PROGRAM_BUFFER])
{
    if (!sandbox_allows(SYS_ptrace, (const long[6]){0}))
        return "the system forbids ptrace";
    if (KERNEL(faccessat, AT_FDCWD, command, X_OK) != 0)
        return "the command is not within its root folder, or its user's rights";
    if (is_traced(buffer))
        return "another tool is tracing it";
    if (is_too_tight(RLIMIT_AS) || is_too_tight(RLIMIT_DATA))
        return "its limit on memory leaves no room for the command";
    return NULL;
}

static void warn(const char *path, const char *obstacle, char buffer[static PROGRAM_BUFFER])
{
    struct text line = text_in(buffer, PROGRAM_BUFFER);
    text_format(&line, "warning: %s runs with its own system calls unseen: %s", path, obstacle);
    output_complain(STDERR_FILENO, text_string(&line));
}

/* The program's libraries are not the command's, and nor is this one. */
static void hide_loader_variables(char **copy, char *const *environment)
{
    for (; *environment; environment++) {
        const bool is_hidden = starts_with(*environment, "LD_");
        if (is_hidden)
            *copy++ = (char *)LAUNCHER_HIDES_NEXT;
        *copy++ = *environment + is_hidden;
    }
    *copy = NULL;
}

bool exec_plan_detour(const char *path, char *const *arguments, char *const *environment,
                      struct detoured_exec *detour)
{
    /* A program that is given no LD_PRELOAD is meant to run without us. */
    if (!command || is_bad_pointer(path) || is_bad_pointer(arguments) ||
        is_bad_pointer(environment) ||
        !environment_value((const char *const *)environment, "LD_PRELOAD"))
        return false;
    const size_t argument_count = count_of_list(arguments) + 3;
    const size_t count = argument_count + 2 * count_of_list(environment) + 1;
    char **const room = bequest_spare_room(count + (PATH_MAX + PROGRAM_BUFFER) / sizeof *room);
    char *const buffer = room ? (char *)(room + count) : NULL;
    if (!room || !program_needs_sites(path, buffer + PATH_MAX))
        return false;
    path = path_for_command(path, buffer);
    if (!path)
        return false;
    const char *const obstacle = obstacle_to_command(buffer + PATH_MAX);
    if (obstacle) {
        warn(path, obstacle, buffer + PATH_MAX);
        return false;
    }

    *detour = (struct detoured_exec){command, room, room + argument_count};
    room[0] = (char *)LAUNCHER_NAME;
    room[1] = (char *)path;
    memcpy(room + 2, arguments, (argument_count - 2) * sizeof *room);
    hide_loader_variables(detour->environment, environment);
    return true;
}
