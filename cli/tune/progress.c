#include "cli/tune/progress.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/macros.h"
#include "base/text.h"
#include "cli/tune/tuning.h"

enum { BAR_WIDTH = 20, USUAL_COLUMNS = 80, FRAMES_PER_SECOND = 5 };

static uint64_t next_frame_ns;
static bool is_shown;

void progress_show(void *context)
{
    static const char *const stages[] = {"comparing", "combining", "confirming"};
    const struct tuning *const tuning = context;
    const uint64_t now = monotonic_ns(), spent = now - tuning->start_ns;
    if (now < next_frame_ns)
        return;
    next_frame_ns = now + NS_PER_SECOND / FRAMES_PER_SECOND;
    const char *const terminal = getenv("TERM");
    struct winsize window;
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &window) != 0 ||
        (terminal && strcmp(terminal, "dumb") == 0))
        return;

    char buffer[256];
    struct text line = text_in(buffer, sizeof buffer);
    text_add(&line, "[");
    for (unsigned cell = 0; cell < BAR_WIDTH; cell++)
        text_add(&line, cell * (tuning->budget_ns / BAR_WIDTH) < spent ? "#" : ".");
    text_format(&line, "] %lu of at most %lu s, run %u, %s%s%s", spent / NS_PER_SECOND,
                (tuning->budget_ns + NS_PER_SECOND - 1) / NS_PER_SECOND, tuning->runs + 1,
                tuning->race.run ? stages[tuning->race.stage] : "", tuning->race.run ? ": " : "",
                tuning->doing);
    const int columns = window.ws_col ? window.ws_col : USUAL_COLUMNS;
    fprintf(stderr, "\r%.*s\033[K", columns - 1, text_string(&line));
    is_shown = true;
}

void progress_clear(void)
{
    if (is_shown)
        fputs("\r\033[K", stderr);
    is_shown = false;
}
