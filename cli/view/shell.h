/* Commands for the user to paste. */
#pragma once

/* The word as a shell needs it, on the heap. */
char *shell_quoted(const char *word);
