/* The command's part in following an exec: the library has executed it in the program's place. */
#pragma once

#include <stdbool.h>

bool launch_is_followed_exec(int argc, char *const *argv);

/* Becomes the program that was meant. Returns only if that fails, with an exit status. */
int launch_followed_exec(char *const *argv);
