#include "cli/commands/explain.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/commands/policy_flags.h"
#include "cli/launch/target.h"
#include "conf/keys.h"
#include "conf/values.h"

static struct conf flag_reader(void)
{
    struct conf conf = conf_for_command();
    conf.source = "madvise-shim";
    return conf;
}

static bool stack_matches(void *context, struct words globs)
{
    struct words frames = *(const struct words *)context;
    for (; frames.count; frames.count--, frames.first = words_next(frames.first))
        if (globs_match(globs, base_name(frames.first)))
            return true;
    return false;
}

/* Adds the kinds that go without saying; `lacks` are those that were negated. */
static uint32_t complete_kinds(uint32_t kinds, uint32_t lacks, bool has_path)
{
    if (!(kinds & (MAPPING_ANON | MAPPING_FILE | MAPPING_SHM)))
        kinds |= has_path || (lacks & MAPPING_ANON) ? MAPPING_FILE : MAPPING_ANON;
    if (!(kinds & MAPPING_SHARING))
        kinds |=
            (kinds & MAPPING_SHM) || (lacks & MAPPING_PRIVATE) ? MAPPING_SHARED : MAPPING_PRIVATE;
    return kinds | MAPPING_READ | (MAPPING_WRITE & ~lacks);
}

/* A program that is installed here is taken as `run` would find it, with its other names. */
static struct program program_for(char **argv)
{
    struct target target;
    if (target_find(argv, &target) == 0)
        return target.program;
    return (struct program){.path = argv[0], .arguments = (const char *const *)argv + 1};
}

static bool read_value(int option, const char *value, struct question *question, uint32_t *lacks)
{
    struct subject *const subject = &question->subject;
    struct conf conf = flag_reader();
    unsigned index;
    switch (option) {
    case 'a':
        return (question->advice = value);
    case 'p':
        return (subject->path = value);
    case 'c':
        return (subject->caller = base_name(value));
    case 's':
        return value_size(&conf, value, &subject->size);
    case 'm':
        return value_mapping(&conf, value, &subject->traits, lacks);
    case 'k':
        return value_words(&conf, value, true, &question->frames);
    default:
        if (!value_choice(&conf, "event", value, event_names, &index))
            return false;
        subject->event = index + 1 == EVENT_ADVICE ? EVENT_MADVISE : index + 1;
        return true;
    }
}

static int complete(struct question *question, char **command_line, uint32_t lacks)
{
    struct subject *const subject = &question->subject;
    if (!command_line[0])
        return usage_error(&explain_command, "name the program with --exe");
    if (subject->event != EVENT_MAP && !question->advice)
        return usage_error(&explain_command, "give --advice, or --on map for a new mapping");
    if (subject->event == EVENT_MAP && question->advice)
        return usage_error(&explain_command, "a new mapping has no advice; drop --advice");

    question->program = program_for(command_line);
    subject->traits = complete_kinds(subject->traits, lacks, subject->path);
    if (!subject->caller)
        subject->caller = base_name(command_line[0]);
    subject->stack_matches = stack_matches;
    subject->stack_context = &question->frames;
    return EXIT_SUCCESS;
}

int question_read(int argc, char **argv, struct question *question)
{
    static const struct option options[] = {
        {"conf", required_argument, NULL, FLAG_CONF},
        {"preset", required_argument, NULL, FLAG_PRESET},
        {"dialect", required_argument, NULL, FLAG_DIALECT},
        {"exe", required_argument, NULL, 'e'},
        {"arg", required_argument, NULL, 'r'},
        {"on", required_argument, NULL, 'o'},
        {"advice", required_argument, NULL, 'a'},
        {"size", required_argument, NULL, 's'},
        {"mapping", required_argument, NULL, 'm'},
        {"path", required_argument, NULL, 'p'},
        {"caller", required_argument, NULL, 'c'},
        {"stack", required_argument, NULL, 'k'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    *question = (struct question){
        .subject = {EVENT_MADVISE, ADVICE_UNKNOWN, .size = (uint64_t)sysconf(_SC_PAGESIZE)}};
    /* The question points into this until the command ends. */
    static char **command_line;
    command_line = must_have(calloc((size_t)argc + 1, sizeof *command_line));
    size_t words = 1;
    uint32_t lacks = 0;

    for (int option; (option = next_option(argc, argv, ":h", options, NULL)) != -1;) {
        if ((question->wants_help = option == 'h'))
            return EXIT_SUCCESS;
        if (option == '?' || option == ':')
            return option_error(&explain_command, option, argv);
        if (option == 'e' || option == 'r')
            command_line[option == 'e' ? 0 : words++] = optarg;
        else if (option >= FLAG_CONF
                     ? policy_flag_set(&explain_command, (enum policy_flag)option, optarg) != 0
                     : !read_value(option, optarg, question, &lacks))
            return EXIT_USAGE;
    }
    if (optind < argc)
        return usage_error(&explain_command, "\"%s\" belongs to no option", argv[optind]);
    return complete(question, command_line, lacks);
}

bool question_resolve_advice(struct question *question, struct dialect dialect)
{
    const char *cursor = question->advice;
    uint64_t number;
    if (!cursor)
        return true;
    if (scan_unsigned(&cursor, 10, &number) && !*cursor && number <= INT_MAX) {
        question->subject.advice = dialect_advice(dialect, (int)number);
        return true;
    }
    struct conf conf = flag_reader();
    return value_advice(&conf, question->advice, &question->subject.advice);
}
