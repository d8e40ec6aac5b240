#include "cli/commands/command.h"

#include <getopt.h>
#include <stdlib.h>

#include "base/text.h"

int usage_error(const struct command *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vcomplain(format, arguments);
    va_end(arguments);
    fprintf(stderr, "Try: madvise-shim %s --help\n", command->name);
    return EXIT_USAGE;
}

int option_error(const struct command *command, int option, char *const *argv)
{
    const char *const word = argv[optind - 1];
    if (option == ':')
        return usage_error(command, "%s needs a value", word);
    if (optopt && !starts_with(word, "--"))
        return usage_error(command, "unknown option -%c", optopt);
    return usage_error(command, "unknown option %s", word);
}

void command_print_help(const struct command *command)
{
    printf("Usage: madvise-shim %s %s\n\n%s.\n\n%s", command->name, command->synopsis,
           command->summary, command->help);
}
