/*
 * The host owns its descriptors. The kernel gives out the lowest free one, which another thread or
 * a signal handler may be counting on, so we open a file only while neither can run. What we keep
 * is moved out of the way, and is checked before each use.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

/* 0 if /proc cannot say. */
size_t thread_count(void);

/* A thread of the library's counts on no descriptor, so it does not stand in the way. */
void descriptors_note_own_thread(long tid);

/* A file that is read and closed at once. All signals are blocked in between. */
struct brief_file {
    int descriptor;
    uint64_t host_mask;
};

/* Fails in a process with other threads. Only a file that was opened must be closed. */
bool brief_file_open(struct brief_file *file, const char *path);
void brief_file_close(const struct brief_file *file);

/* Reads the start of a file as a string, which is empty if the file cannot be had. */
void brief_file_read(const char *path, char *buffer, size_t size);

struct file_identity {
    dev_t device;
    ino_t inode;
};

static inline struct file_identity identity_of_file(const struct stat *status)
{
    return (struct file_identity){status->st_dev, status->st_ino};
}

static inline bool is_same_file(struct file_identity file, const struct stat *status)
{
    return status->st_dev == file.device && status->st_ino == file.inode;
}

/* Whether the descriptor is still that file. Gives its status. */
bool descriptor_holds(int descriptor, struct file_identity file, struct stat *status);

/* Returns a close-on-exec copy at a high number, or -errno. */
int descriptor_copy_high(int descriptor);

/* Moves a file that we keep to another number, and returns that, or -1. */
int descriptor_move(int descriptor, struct file_identity file);
