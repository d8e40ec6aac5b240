/* Processes in inner pid namespaces, which know themselves by other pids than we do. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

/* The inode that names our own pid namespace, or 0. */
uint64_t namespace_of_our_pids(void);

/* What getpid gives the process; 0 if that is the pid that we know, or it has gone. */
pid_t namespace_inner_pid(pid_t pid);
