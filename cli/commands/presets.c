#include "conf/presets.h"

#include <getopt.h>
#include <stdlib.h>

#include "cli/commands/command.h"
#include "conf/diagnose.h"

static void list_presets(void)
{
    for (const struct preset *preset = presets; preset->name; preset++) {
        const char *const summary = preset->text + strspn(preset->text, "# ");
        printf("%-13s %.*s\n", preset->name, (int)strcspn(summary, "\n"), summary);
    }
}

static int print_preset(const char *name)
{
    const struct preset *const preset = preset_find(name);
    if (preset) {
        fputs(preset->text, stdout);
        return EXIT_SUCCESS;
    }
    struct conf conf = conf_for_command();
    conf.source = "madvise-shim";
    conf_unknown(&conf, "preset", name, preset_name_at, NULL);
    return EXIT_FAILURE;
}

static int presets_main(int argc, char **argv)
{
    static const struct option options[] = {{"help", no_argument, NULL, 'h'}, {0}};
    const int option = next_option(argc, argv, ":h", options, NULL);
    if (option == 'h')
        command_print_help(&presets_command);
    else if (option != -1)
        return option_error(&presets_command, option, argv);
    else if (argc - optind > 1)
        return usage_error(&presets_command, "name one preset, or none for the list");
    else if (optind < argc)
        return print_preset(argv[optind]);
    else
        list_presets();
    return EXIT_SUCCESS;
}

const struct command presets_command = {
    .name = "presets",
    .synopsis = "[NAME]",
    .summary = "List the built-in policies, or print one",
    .help = "A preset is printed as a policy file, with its cost in the comments.\n\n"
            "Examples:\n"
            "  madvise-shim presets\n"
            "  madvise-shim presets hugepages > app.conf    # a start for your own policy\n"
            "  madvise-shim run --preset honest-rss,keep-malloc -- python3 app.py\n",
    .main = presets_main,
};
