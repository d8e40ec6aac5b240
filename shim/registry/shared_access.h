/*
 * Readers of the registry take no lock: they read while a writer may be at work, and afterwards
 * check a version number. Whatever they can see is therefore loaded and stored atomically.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define SHARED_LOAD(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define SHARED_STORE(place, value) __atomic_store_n(&(place), (value), __ATOMIC_RELEASE)

/* A version number, and the even value that it had when a reader began. */
struct snapshot {
    const _Atomic uint32_t *version;
    uint32_t expected;
};

static inline bool snapshot_holds(struct snapshot snapshot)
{
    return atomic_load_explicit(snapshot.version, memory_order_acquire) == snapshot.expected;
}
