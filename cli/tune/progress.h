/* A line on stderr that says how far tune has come. It appears only on a terminal. */
#pragma once

/* `context` is the tuning. It may be called at any rate. */
void progress_show(void *context);

/* Call it before printing anything else. */
void progress_clear(void);
