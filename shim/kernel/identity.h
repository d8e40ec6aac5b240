/* Who is running, and when. A raw clone or a vfork changes the answer without telling us. */
#pragma once

#include <time.h>

#include "shim/process/thread.h"

/* With `without_system_calls`, the child of a vfork that nobody saw passes for its parent. */
void identity_start(bool without_system_calls);
void identity_after_fork(void);
struct identity identity_now(void);

typedef int clock_reader(clockid_t clock, struct timespec *time);

/* Takes the vDSO's function. With NULL, each reading is a system call. */
void clock_use(clock_reader *reader);
uint64_t clock_now_ns(void);
