/* One line on a terminal's stderr that says what is going on. Quick work never shows it. */
#pragma once

/* `subject` must last until the next activity_begin, and be safe for a terminal. */
void activity_begin(const char *subject);
void activity_step(const char *step);
void activity_clear(void);
