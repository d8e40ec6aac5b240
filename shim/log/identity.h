/* Who is running, and when. A raw clone or a vfork changes the answer without telling us. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "shim/process.h"

struct identity {
    int pid;
    int tid;
};

/* Cleared by whoever sees this thread call vfork, whose child runs on the same variables. */
extern THREAD_LOCAL bool identity_is_certain;

/* With `without_system_calls`, the child of a vfork that nobody saw passes for its parent. */
void identity_start(bool without_system_calls);
void identity_after_fork(void);
struct identity identity_now(void);

uint64_t clock_now_ns(void);
