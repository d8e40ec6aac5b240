#include "shim/log/sink.h"

#include <errno.h>
#include <unistd.h>

#include "base/errors.h"
#include "base/macros.h"
#include "base/sys.h"
#include "shim/lock.h"
#include "shim/log/log_file.h"
#include "shim/log/records.h"

enum {
    PATIENCE_MS = 1000,
    ROOM_FOR_LAST_NOTICE = 512,
    AT_SIZE_LIMIT = -1, /* A cause of drops, beside errno values. */
};

struct sink {
    struct log_file file;
    uint64_t streamed; /* Bytes sent to something that has no size of its own. */
    int drop_cause;
    bool line_is_torn;
    bool needs_start;
};

static struct lock lock;
static struct sink sink = {.file.descriptor = -1};
static _Atomic uint64_t dropped;
static int owner;
static bool is_regular, has_complained;
static char own_record[LINE_SIZE]; /* For records that the sink itself adds, under the lock. */

/* One visit to the file. */
struct delivery {
    struct sink *sink;
    struct identity writer;
    uint64_t now_ns;
    uint64_t size;
    bool is_regular;
};

static uint64_t count_lines(const char *bytes, size_t size)
{
    uint64_t lines = 0;
    while (size--)
        lines += *bytes++ == '\n';
    return lines;
}

/* Returns how many bytes were written. */
static size_t put(struct delivery *delivery, const char *bytes, size_t size)
{
    struct sink *const to = delivery->sink;
    /* A reader that has stalled once gets no more of the host's time until it has caught up. */
    const int patience_ms = to->drop_cause == EAGAIN ? 0 : PATIENCE_MS;
    size_t written = 0;
    to->drop_cause = output_write(to->file.descriptor, bytes, size, delivery->is_regular,
                                  patience_ms, lock.signals_before, &written);
    if (written)
        to->line_is_torn = bytes[written - 1] != '\n';
    delivery->size += written;
    to->streamed += written;
    return written;
}

static bool put_own_record(struct delivery *delivery, const struct text *record)
{
    return put(delivery, record->start, text_length(record)) == text_length(record);
}

static uint64_t size_limit(void)
{
    const uint64_t limit = shim.plan.settings.log_max_size;
    return limit > ROOM_FOR_LAST_NOTICE ? limit - ROOM_FOR_LAST_NOTICE : 0;
}

/* The notice is padded to carry the file past the limit, which tells other processes to be silent.
 */
static void announce_limit(struct delivery *delivery)
{
    struct text record = text_in(own_record, sizeof own_record);
    format_notice(&record, delivery->writer, delivery->now_ns,
                  "the log has reached log_max_size; later records are dropped", 0);
    record.cursor--;
    while (delivery->size + text_length(&record) < size_limit() && record.cursor + 1 < record.limit)
        text_add(&record, " ");
    text_add(&record, "\n");
    put_own_record(delivery, &record);
}

/* What must come before any new record: the end of a torn line, a start, word of earlier drops. */
static bool put_preamble(struct delivery *delivery)
{
    struct sink *const to = delivery->sink;
    const uint64_t count = to == &sink ? dropped : 0;
    if (!count && !to->line_is_torn && !to->needs_start)
        return true;
    struct text record = text_in(own_record, sizeof own_record);
    text_add(&record, to->line_is_torn && delivery->size ? "\n" : "");
    if (to->needs_start)
        format_start(&record, delivery->writer, delivery->now_ns);
    if (count)
        format_notice(&record, delivery->writer, delivery->now_ns, NULL, count);
    if (!put_own_record(delivery, &record))
        return false;
    to->needs_start = false;
    dropped -= count;
    return true;
}

/* Returns how many bytes of the lines were written. */
static size_t deliver(struct delivery *delivery, const char *lines, size_t size)
{
    struct sink *const to = delivery->sink;
    const struct file_identity file_before = to->file.identity;
    struct stat status = {0};
    const int error =
        log_file_refresh(&to->file, delivery->writer.pid, delivery->now_ns, to != &sink, &status);
    if (error) {
        to->drop_cause = error;
        return 0;
    }
    delivery->is_regular = S_ISREG(status.st_mode);
    delivery->size = delivery->is_regular ? (uint64_t)status.st_size : to->streamed;
    /* A file that was rotated or emptied must say whose records it holds. */
    to->needs_start |=
        delivery->size == 0 || (file_before.inode && !is_same_file(file_before, &status));
    if (delivery->size > size_limit()) {
        to->drop_cause = AT_SIZE_LIMIT;
        return 0;
    }
    if (!put_preamble(delivery))
        return 0;

    const uint64_t room = size_limit() - LESSER(delivery->size, size_limit());
    size_t fitting = LESSER(size, room);
    while (fitting && lines[fitting - 1] != '\n')
        fitting--;
    const size_t written = put(delivery, lines, fitting);
    if (written == fitting && fitting < size) {
        announce_limit(delivery);
        to->drop_cause = AT_SIZE_LIMIT;
    }
    return written;
}

void sink_write(struct identity writer, uint64_t now_ns, const char *lines, size_t size)
{
    lock_acquire(&lock, writer.pid);
    /* A stranger may share our memory but not our descriptors, so it works on a copy. */
    struct sink copy = sink;
    struct delivery delivery = {writer.pid == owner ? &sink : &copy, writer, now_ns, 0, false};
    const size_t written = deliver(&delivery, lines, size);
    if (written < size)
        dropped += count_lines(lines + written, size - written);
    if (delivery.sink == &copy && copy.file.descriptor != sink.file.descriptor &&
        copy.file.descriptor > STDERR_FILENO)
        SYS(close, copy.file.descriptor);
    lock_release(&lock);
}

static void complain(const char *what, const char *consequence)
{
    struct stat status = {0};
    struct text message = text_in(own_record, PATH_MAX);
    text_format(&message, "cannot %s the log %s: %s; %s", what, log_file_path(owner),
                error_cause(sink.drop_cause), consequence);
    if (!has_complained && stderr_is_original(&status))
        output_complain(STDERR_FILENO, text_string(&message));
    has_complained = true;
}

void sink_start(void)
{
    const struct identity self = identity_now();
    struct stat status = {0};
    owner = self.pid;
    log_file_start();
    sink.needs_start = true;
    sink.drop_cause = log_file_refresh(&sink.file, owner, clock_now_ns(), false, &status);
    is_regular = !sink.drop_cause && S_ISREG(status.st_mode);
    if (sink.drop_cause)
        complain("open", "records are dropped until it can be");
    else
        sink_write(self, clock_now_ns(), "", 0);
}

bool sink_is_regular_file(void)
{
    return is_regular;
}

bool sink_belongs_to(int pid)
{
    return pid == owner;
}

void sink_count_drop(void)
{
    dropped++;
}

void sink_vacate(int descriptor)
{
    if (descriptor != __atomic_load_n(&sink.file.descriptor, __ATOMIC_RELAXED) ||
        descriptor <= STDERR_FILENO || SYS(getpid) != owner)
        return;
    lock_acquire(&lock, owner);
    if (descriptor == sink.file.descriptor)
        log_file_move(&sink.file);
    lock_release(&lock);
}

void sink_after_fork(void)
{
    lock.holder = 0;
    owner = identity_now().pid;
    dropped = 0;
    sink.needs_start = true;
    sink.line_is_torn = false;
}

void sink_finish(void)
{
    if (!dropped || SYS(getpid) != owner)
        return;
    sink_write(identity_now(), clock_now_ns(), "", 0);
    lock_acquire(&lock, owner);
    if (dropped && sink.drop_cause > 0) {
        char buffer[64];
        struct text consequence = text_in(buffer, sizeof buffer);
        text_format(&consequence, "%lu records were dropped", (uint64_t)dropped);
        complain("write", text_string(&consequence));
    }
    lock_release(&lock);
}
