#include "cli/output.h"

#include <stdarg.h>
#include <stdlib.h>

#include "cli/command.h"

__attribute__((format(printf, 1, 0))) static char *vstring_of(const char *format, va_list arguments)
{
    char *string = NULL;
    return must_have(vasprintf(&string, format, arguments) < 0 ? NULL : string);
}

char *string_of(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *const string = vstring_of(format, arguments);
    va_end(arguments);
    return string;
}

void say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *const line = vstring_of(format, arguments);
    va_end(arguments);
    print_printable(stdout, line);
    putchar('\n');
    free(line);
}
