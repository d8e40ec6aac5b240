/* A thread that does one thing again and again, so that a slow one delays no other. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

struct ticker {
    uint64_t (*step)(void *context); /* Returns the nanoseconds until the next. */
    void *context;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    bool runs;
};

/* Returns 0 or an errno value. */
int ticker_start(struct ticker *ticker, uint64_t (*step)(void *context), void *context);

/* Waits for a step that has begun. Does nothing to a ticker that is zeros, or failed to start. */
void ticker_stop(struct ticker *ticker);
