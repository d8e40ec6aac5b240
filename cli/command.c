#include "cli/command.h"

#include <getopt.h>
#include <stdlib.h>

#include "base/text.h"

void *must_have(void *pointer)
{
    if (!pointer) {
        fputs("madvise-shim: out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    return pointer;
}

void print_printable(FILE *stream, const char *string)
{
    const size_t size = 4 * strlen(string) + 1;
    struct text text = text_in(must_have(malloc(size)), size);
    text_add_printable(&text, string);
    fputs(text_string(&text), stream);
    free(text.start);
}

__attribute__((format(printf, 1, 0))) static void vcomplain(const char *format, va_list arguments)
{
    char *message = NULL;
    must_have(vasprintf(&message, format, arguments) < 0 ? NULL : message);
    fputs("madvise-shim: ", stderr);
    print_printable(stderr, message);
    fputc('\n', stderr);
    free(message);
}

void complain(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vcomplain(format, arguments);
    va_end(arguments);
}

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

static void *allocate(void *context, size_t size)
{
    (void)context;
    return calloc(1, size ? size : 1);
}

static void report(void *context, enum severity severity, const char *message)
{
    (void)context, (void)severity;
    fprintf(stderr, "%s\n", message);
}

struct conf conf_for_command(void)
{
    return (struct conf){.allocate = allocate, .report = report, .wants_warnings = true};
}
