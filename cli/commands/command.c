#include "cli/commands/command.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/text.h"
#include "conf/diagnose.h"

int usage_error(const struct command *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vcomplain(format, arguments);
    va_end(arguments);
    fprintf(stderr, "Try: madvise-shim %s --help\n", command->name);
    return EXIT_USAGE;
}

/* getopt keeps its state in globals, and these add to it. */
static const struct option *known_options;
static const char *swallowed;

static bool looks_like_an_option(const char *word, const char *letters)
{
    return starts_with(word, "--") || (word[0] == '-' && isalpha((unsigned char)word[1]) &&
                                       !word[2] && strchr(letters, word[1]));
}

int next_option(int argc, char **argv, const char *letters, const struct option *options, int *row)
{
    known_options = options;
    swallowed = NULL;
    optarg = NULL;
    const int option = getopt_long(argc, argv, letters, options, row);
    /* The value of --arg is another program's word, and often one of its options. */
    if (!optarg || optarg != argv[optind - 1] || !looks_like_an_option(optarg, letters) ||
        starts_with(argv[optind - 2], "--ar"))
        return option;
    swallowed = optarg;
    return ':';
}

const char *likely_meant(const char *word, const char *(*name_at)(const void *names, size_t index),
                         const void *names)
{
    const size_t length = strlen(word);
    return nearest_name(word, length < 5 ? 1 : length < 9 ? 2 : 3, name_at, names);
}

static const char *option_name_at(const void *options, size_t index)
{
    return options ? ((const struct option *)options)[index].name : NULL;
}

static int long_option_error(const struct command *command, const char *word)
{
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word + 2, "="), word + 2);
    const char *meant = likely_meant(name, option_name_at, known_options);
    if (meant && strcmp(meant, name) == 0)
        return usage_error(command, "--%s takes no value", name);
    for (size_t row = 0; !meant && option_name_at(known_options, row); row++)
        if (starts_with(known_options[row].name, name))
            meant = known_options[row].name;
    return meant ? usage_error(command, "unknown option %s; did you mean --%s?", word, meant)
                 : usage_error(command, "unknown option %s", word);
}

int option_error(const struct command *command, int option, char *const *argv)
{
    const char *const word = argv[optind - 1];
    if (swallowed)
        return usage_error(command, "%s needs a value before %s", argv[optind - 2], swallowed);
    if (option == ':')
        return usage_error(command, "%s needs a value", word);
    if (optopt && !starts_with(word, "--"))
        return usage_error(command, "unknown option -%c", optopt);
    return long_option_error(command, word);
}

void command_print_help(const struct command *command)
{
    printf("Usage: madvise-shim %s %s\n\n%s.\n\n%s", command->name, command->synopsis,
           command->summary, command->help);
}
