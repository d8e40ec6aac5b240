/*
 * The thread behind malloc_trim. Nothing else would do: an idle process runs none of our hooks, and
 * hooks and signal handlers may run while malloc holds its locks.
 */
#pragma once

#include <stdbool.h>

/* For the constructor only. Each child of fork then gets a thread of its own. */
void trimmer_start(void);

/* Ends the thread, and waits until the kernel no longer counts it. False if it did not end one. */
bool trimmer_pause(void);

/* Starts the thread again, with the calling thread's credentials and namespaces. */
void trimmer_resume(void);

/* The calling thread is about to end by a system call, which runs no destructor. */
void trimmer_before_thread_exit(void);
