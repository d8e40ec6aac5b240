#include "cli/record/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/view/output.h"
#include "cli/view/units.h"

static bool keep_older(const char *path)
{
    struct stat status;
    if (lstat(path, &status) != 0)
        return true;
    if (!S_ISREG(status.st_mode)) {
        complain("cannot record to %s: it is %s", path,
                 S_ISLNK(status.st_mode)   ? "a symbolic link; name the file itself"
                 : S_ISDIR(status.st_mode) ? "a folder; name a file in it"
                                           : "neither a file nor a pipe");
        return false;
    }
    char *const older = string_of("%s.old", path);
    const bool kept = rename(path, older) == 0;
    if (!kept)
        complain("cannot keep the older %s as %s: %s", path, older, strerror(errno));
    free(older);
    return kept;
}

bool journal_open(struct journal *journal, const char *path)
{
    struct stat status;
    const bool is_stream =
        stat(path, &status) == 0 && (S_ISFIFO(status.st_mode) || S_ISCHR(status.st_mode));
    if (!is_stream && !keep_older(path))
        return false;
    const int flags = O_WRONLY | O_APPEND | O_CLOEXEC | O_NOCTTY;
    const int descriptor = open(path, is_stream ? flags : flags | O_CREAT | O_EXCL, 0600);
    if (descriptor < 0) {
        complain("cannot record to %s: %s; -o names another file", path, strerror(errno));
        return false;
    }
    *journal = (struct journal){.path = path,
                                .descriptor = descriptor,
                                .is_regular = !is_stream,
                                .lock = PTHREAD_MUTEX_INITIALIZER};
    return true;
}

/* Returns how much of what was written is left. */
static size_t take_back_torn_line(struct journal *journal, const char *bytes, size_t written)
{
    size_t whole = written;
    while (whole && bytes[whole - 1] != '\n')
        whole--;
    const off_t end = lseek(journal->descriptor, 0, SEEK_END);
    if (whole < written && end > 0 &&
        ftruncate(journal->descriptor, end - (off_t)(written - whole)) == 0)
        return whole;
    return written;
}

void journal_write(struct journal *journal, struct text *lines)
{
    const size_t size = text_length(lines);
    size_t written = 0;
    pthread_mutex_lock(&journal->lock);
    while (written < size) {
        const ssize_t result = write(journal->descriptor, lines->start + written, size - written);
        if (result > 0) {
            written += (size_t)result;
        } else if (result == 0 || errno != EINTR) {
            journal->error = result ? errno : EIO;
            written = take_back_torn_line(journal, lines->start, written);
            break;
        }
    }
    for (size_t i = written; i < size; i++)
        journal->lost += lines->start[i] == '\n';
    journal->size += written;
    pthread_mutex_unlock(&journal->lock);
    lines->cursor = lines->start;
}

bool journal_close(struct journal *journal)
{
    const bool closed = close(journal->descriptor) == 0;
    if (journal->lost)
        complain("cannot write %s: %s; it lacks %s", journal->path, strerror(journal->error),
                 as_count_of(journal->lost, "record").text);
    else if (!closed)
        complain("cannot write %s: %s", journal->path, strerror(errno));
    return closed && !journal->lost;
}
