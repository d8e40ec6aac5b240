#include "cli/probe/namespaces.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/probe/process.h"

uint64_t namespace_of_our_pids(void)
{
    struct stat status;
    return stat("/proc/self/ns/pid", &status) == 0 ? status.st_ino : 0;
}

pid_t namespace_inner_pid(pid_t pid)
{
    static const char key[] = "\nNSpid:";
    char text[16384] = "";
    struct process process;
    if (process_open(&process, pid) == 0)
        proc_read(process.folder, "status", text, sizeof text);
    process_close(&process);

    char *cursor = strstr(text, key);
    pid_t inner = 0;
    int depth = 0;
    if (cursor)
        for (cursor += strlen(key); *cursor == '\t'; depth++)
            inner = (pid_t)strtol(cursor + 1, &cursor, 10);
    return depth > 1 ? inner : 0;
}
