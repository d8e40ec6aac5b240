#include "cli/launch/target.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "cli/view/output.h"

/* The kernel's limits on a #! line, and on interpreters that are scripts themselves. */
enum { SCRIPT_LINE = 256, SCRIPT_DEPTH = 5 };

static int execution_error(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return errno == ENOTDIR ? ENOENT : errno;
    if (S_ISDIR(status.st_mode))
        return EISDIR;
    return S_ISREG(status.st_mode) && eaccess(path, X_OK) == 0 ? 0 : EACCES;
}

static int search_path(const char *name, const char **found)
{
    if (!*name || strchr(name, '/'))
        return execution_error(*found = name);

    const char *folders = getenv("PATH");
    if (!folders)
        folders = "/bin:/usr/bin";
    int worst = ENOENT;
    for (;; folders++) {
        const int length = (int)strcspn(folders, ":");
        char *const path = string_of("%.*s%s%s", length, folders, length ? "/" : "", name);
        const int error = execution_error(path);
        if (!error) {
            *found = path;
            return 0;
        }
        /* A folder that we cannot enter says nothing of what it holds. */
        if (error == EACCES && access(path, F_OK) == 0)
            worst = EACCES;
        free(path);
        folders += length;
        if (!*folders)
            return worst;
    }
}

static const char *privileged(const struct target *target, const char *what, const char *who)
{
    if (target->is_static || target->is_go)
        return string_of("%s, so its code is left alone", what);
    return string_of("%s, so the loader ignores LD_PRELOAD unless %s runs it", what, who);
}

static const char *privilege_of(const struct target *target)
{
    const char *const path = target->binary;
    struct stat status;
    if (stat(path, &status) != 0)
        return NULL;
    if (status.st_mode & S_ISUID)
        return privileged(target, "is setuid", "its owner");
    if ((status.st_mode & S_ISGID) && (status.st_mode & S_IXGRP))
        return privileged(target, "is setgid", "its own group");
    if (getxattr(path, "security.capability", NULL, 0) > 0)
        return privileged(target, "has file capabilities", "root");
    return NULL;
}

/* Splits a #! line into the interpreter and its one argument, which may be empty. */
static bool read_script_line(int descriptor, const char **interpreter, const char **argument)
{
    char line[SCRIPT_LINE + 1] = {0};
    if (pread(descriptor, line, SCRIPT_LINE, 0) < 2 || line[0] != '#' || line[1] != '!')
        return false;
    line[strcspn(line, "\n")] = '\0';
    const char *const name = line + 2 + strspn(line + 2, " \t");
    const size_t length = strcspn(name, " \t");
    *interpreter = string_of("%.*s", (int)length, name);
    *argument = string_of("%s", name + length + strspn(name + length, " \t"));
    return true;
}

static const char *const *with_first(const char *first, const char *const *rest)
{
    size_t count = 0;
    while (rest[count])
        count++;
    const char **const all = must_have(calloc(count + 2, sizeof *all));
    all[0] = first;
    memcpy(all + 1, rest, count * sizeof *all);
    return all;
}

/* The program that "#!/usr/bin/env WORDS" starts, or NULL. */
static const char *started_by_env(const char *words)
{
    while (*(words += strspn(words, " \t"))) {
        const size_t length = strcspn(words, " \t");
        const char *found = NULL;
        if (*words != '-' && !memchr(words, '=', length))
            return search_path(string_of("%.*s", (int)length, words), &found) ? NULL : found;
        words += length;
    }
    return NULL;
}

/* Moves the target on to the interpreter of its script. False if it is no script. */
static bool follow_script(struct target *target, int descriptor)
{
    struct program *const program = &target->program;
    const char *argument;
    if (!read_script_line(descriptor, &target->interpreter, &argument))
        return false;
    program->arguments = with_first(target->binary, program->arguments);
    const char *const started =
        strcmp(base_name(target->interpreter), "env") == 0 ? started_by_env(argument) : NULL;
    if (*argument && !started)
        program->arguments = with_first(argument, program->arguments);
    if (started && !target->env)
        target->env = target->interpreter;
    program->aliases[1] = target->binary = started ? started : target->interpreter;
    return true;
}

void target_examine(const char *path, char *const *argv, struct target *target)
{
    const char *const *const arguments = (const char *const *)argv + (argv[0] != NULL);
    *target = (struct target){.program = {path, {NULL, argv[0]}, arguments}, .binary = path};
    bool is_script = true;
    for (int depth = 0; is_script && depth <= SCRIPT_DEPTH; depth++) {
        const int descriptor = open(target->binary, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
        target->is_unreadable = descriptor < 0;
        if (descriptor < 0)
            break;
        is_script = follow_script(target, descriptor);
        if (!is_script)
            target_read_elf(target, descriptor);
        close(descriptor);
    }
    target->privilege = privilege_of(target);
    target->program.aliases[0] = realpath(target->binary, NULL);
}

int target_find(char *const *argv, struct target *target)
{
    const char *path = NULL;
    const int error = search_path(argv[0], &path);
    *target = (struct target){0};
    if (!error)
        target_examine(path, argv, target);
    return error;
}

const char *target_error_text(int error)
{
    return error == ENOENT ? "command not found" : strerror(error);
}

const char *target_obstacle(const struct target *target)
{
    if (target->is_foreign)
        return "is built for another architecture, so the library cannot be loaded into it";
    if (target->privilege)
        return target->privilege;
    if (target->is_go && target->is_static)
        return "is a static Go program, so only reach = all can bring the library into it";
    if (target->is_static)
        return "is statically linked, so only reach = all can bring the library into it";
    if (target->is_go)
        return "is a Go program, whose runtime calls the kernel directly: without reach = all, "
               "only its C code is seen";
    return NULL;
}
