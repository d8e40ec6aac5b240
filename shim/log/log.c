#include "shim/log/log.h"

#include "shim/arena.h"
#include "shim/log/records.h"
#include "shim/log/sink.h"
#include "shim/wait.h"

enum { BUFFER_SIZE = 64 << 10, SPINS = 100, NAPS_BEFORE_EXIT = 1000 };
#define OLDEST_RECORD_NS 1000000000L

/*
 * Blocking signals would cost more than the record, so `busy` is a flag that nobody waits long
 * for. Whoever finds it set writes straight to the file.
 */
static struct {
    _Atomic bool in_use;
    _Atomic bool busy;
    char *bytes;
    size_t used;
    uint64_t first_ns;
} buffer;

void log_start(void)
{
    sink_start();
    if (shim.plan.settings.log_mode != LOG_BUFFERED)
        return;
    buffer.bytes = sink_is_regular_file() ? arena_allocate(BUFFER_SIZE) : NULL;
    buffer.in_use = buffer.bytes != NULL;
    if (!buffer.in_use)
        record_notice(
            "log_mode is direct: only a regular file takes a whole buffer without tearing");
}

static bool take_buffer(unsigned naps)
{
    for (unsigned attempt = 0; attempt < SPINS + naps; attempt++) {
        if (!atomic_exchange_explicit(&buffer.busy, true, memory_order_acquire))
            return true;
        if (attempt < SPINS)
            spin_pause();
        else
            nap(100);
    }
    return false;
}

static void release_buffer(void)
{
    atomic_store_explicit(&buffer.busy, false, memory_order_release);
}

static void empty_buffer(struct identity writer, uint64_t now_ns)
{
    if (buffer.used)
        sink_write(writer, now_ns, buffer.bytes, buffer.used);
    buffer.used = 0;
}

void log_submit(struct identity writer, uint64_t now_ns, const struct text *line)
{
    const size_t length = text_length(line);
    if (!buffer.in_use || !sink_belongs_to(writer.pid) || !take_buffer(0)) {
        sink_write(writer, now_ns, line->start, length);
        return;
    }
    if (buffer.used + length > BUFFER_SIZE)
        empty_buffer(writer, now_ns);
    if (!buffer.used)
        buffer.first_ns = now_ns;
    memcpy(buffer.bytes + buffer.used, line->start, length);
    buffer.used += length;
    if (!buffer.in_use || (int64_t)(now_ns - buffer.first_ns) > OLDEST_RECORD_NS)
        empty_buffer(writer, now_ns);
    release_buffer();
}

/* The child of a vfork or posix_spawn comes here too, and the buffer is not its own. */
static void flush(bool for_good)
{
    if (!buffer.in_use || !sink_belongs_to((int)SYS(getpid)))
        return;
    buffer.in_use = !for_good;
    if (take_buffer(NAPS_BEFORE_EXIT)) {
        empty_buffer(identity_now(), clock_now_ns());
        release_buffer();
    }
}

void log_flush(void)
{
    flush(false);
}

void log_finish(void)
{
    if (!shim.logs)
        return;
    flush(true);
    sink_finish();
}

void log_after_fork(void)
{
    identity_after_fork();
    if (!shim.logs)
        return;
    sink_after_fork();
    /* These records are the parent's to write. A busy buffer is left as it is, and never used. */
    if (buffer.busy)
        buffer.in_use = false;
    else
        buffer.used = 0;
}
