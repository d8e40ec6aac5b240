#include "cli/view/activity.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "cli/view/output.h"

enum { QUIET_MS = 250, FRAME_MS = 100 };

static struct {
    const char *subject; /* NULL if there is nowhere to show it. */
    int64_t due_ms;
    unsigned frames;
    bool is_shown;
} line;

static int64_t now_ms(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

void activity_begin(const char *subject)
{
    const char *const terminal = getenv("TERM");
    const bool can_show = isatty(STDERR_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
    line.subject = can_show ? subject : NULL;
    if (!line.due_ms)
        line.due_ms = now_ms() + QUIET_MS;
}

void activity_step(const char *step)
{
    if (!line.subject || now_ms() < line.due_ms)
        return;
    line.due_ms = now_ms() + FRAME_MS;
    line.is_shown = true;
    fprintf(stderr, "\r\033[K%c %s: %s", "|/-\\"[line.frames++ % 4], line.subject, step);
}

void activity_clear(void)
{
    if (line.is_shown)
        fputs("\r\033[K", stderr);
    line.is_shown = false;
}
