/* Who is running, and when. A raw clone or a vfork changes the answer without telling us. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct identity {
    int pid;
    int tid;
};

/* With `without_system_calls`, a vfork child passes for its parent. */
void identity_start(bool without_system_calls);
void identity_after_fork(void);
struct identity identity_now(void);

uint64_t clock_now_ns(void);
