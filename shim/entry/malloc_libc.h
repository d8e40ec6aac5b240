/* The functions of glibc that the trimming thread needs, found by name. */
#pragma once

#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>

struct malloc_libc {
    __typeof__(&malloc_trim) trim;
    __typeof__(&pthread_create) create;
    __typeof__(&pthread_attr_init) attr_init;
    __typeof__(&pthread_attr_setstacksize) attr_setstacksize;
    __typeof__(&pthread_attr_setdetachstate) attr_setdetachstate;
    __typeof__(&pthread_key_create) key_create;
    __typeof__(&pthread_setspecific) setspecific;
    int (*register_atfork)(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                           void *object);
};

/* For the constructor only, since it may load a library. False if any is missing. */
bool malloc_libc_find(struct malloc_libc *libc);

/* Whether a sandbox would kill for a call that glibc makes to start a thread, trim, or end it. */
bool malloc_libc_is_forbidden(void);
