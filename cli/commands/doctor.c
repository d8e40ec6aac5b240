#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/commands/doctor.h"
#include "cli/commands/policy_flags.h"
#include "cli/launch/preload.h"
#include "cli/launch/reach.h"
#include "cli/probe/machine.h"
#include "cli/view/output.h"
#include "cli/view/terminal.h"

void doctor_row(const char *label, const char *format, ...)
{
    char margin[32];
    snprintf(margin, sizeof margin, "  %s ", label);
    va_list arguments;
    va_start(arguments, format);
    char *const words = vstring_of(format, arguments);
    va_end(arguments);
    print_labelled(margin, 16, words);
    free(words);
}

static void print_advice_row(const char *label, advice_set set)
{
    char buffer[ADVICE_UNKNOWN * sizeof ", dontneed_locked"];
    struct text list = text_in(buffer, sizeof buffer);
    for (; set; set &= set - 1)
        text_format(&list, "%s%s", text_length(&list) ? ", " : "",
                    advice_table[__builtin_ctzll(set)].name);
    doctor_row(label, "%s", text_length(&list) ? text_string(&list) : "none");
}

static void print_advice(void)
{
    advice_set has = 0, lacks = 0, forbidden = 0;
    for (enum advice advice = 0; advice < ADVICE_UNKNOWN; advice++) {
        if (advice_table[advice].number == NOT_IN_LINUX || advice_is_poison(advice))
            continue;
        const int error = machine_probe(advice);
        *(!error ? &has : error == EINVAL ? &lacks : &forbidden) |= ADVICE_BIT(advice);
    }
    puts("\nAdvice");
    print_advice_row("accepted", has);
    print_advice_row("missing", lacks);
    if (forbidden)
        print_advice_row("forbidden", forbidden);
    doctor_row("never probed", "hwpoison, soft_offline");
    if (lacks | forbidden)
        doctor_row("", "the polyfill preset emulates the advice that programs rely on");
}

static void print_machine(void)
{
    struct utsname system = {0};
    struct sysinfo memory = {0};
    char word[MACHINE_WORD], other[MACHINE_WORD];
    uname(&system);
    sysinfo(&memory);
    puts("Host");
    doctor_row("kernel", "Linux %s on %s, pages of %ld KiB", system.release, system.machine,
               sysconf(_SC_PAGESIZE) / 1024);

    if (machine_thp_obstacle())
        doctor_row("THP", "unavailable: %s", machine_thp_obstacle());
    else if (*machine_setting(THP_FOLDER "enabled", word))
        doctor_row("THP", "%s (defrag: %s)", word, machine_setting(THP_FOLDER "defrag", other));
    else
        doctor_row("THP", "built in, but its setting cannot be read");

    if (machine_ksm_obstacle())
        doctor_row("KSM", "unavailable: %s", machine_ksm_obstacle());
    else
        doctor_row("KSM", "%s",
                   *machine_setting(KSM_SWITCH, word) ? "running"
                                                      : "built in, but its state is hidden");

    if (memory.totalswap)
        doctor_row("swap", "%lu MiB, of which %lu MiB are free",
                   memory.totalswap * memory.mem_unit >> 20,
                   memory.freeswap * memory.mem_unit >> 20);
    else
        doctor_row("swap", "none, so pageout cannot release anonymous memory");
    if (*machine_setting("/proc/sys/vm/max_map_count", word))
        doctor_row("mappings", "at most %s in a process (vm.max_map_count)", word);
    doctor_mention_own_filter();
}

static bool print_setup(const struct program *program, const char *library,
                        struct settings *settings)
{
    puts("\nSetup");
    doctor_row("library", "%s", library ? library : "not found");
    fflush(stdout);

    struct configuration configuration;
    struct plan plan;
    if (!policy_load_for(program, &configuration, &plan)) {
        doctor_row("policy", "has errors, so programs run as without it");
        return false;
    }
    *settings = plan.settings;
    doctor_row("policy", "%s",
               plan.source                  ? plan.source
               : configuration.from_solaris ? "Solaris settings"
                                            : "no file");
    if (configuration.passed_over)
        doctor_row("passed over", "%s", configuration.passed_over);
    if (plan.app)
        doctor_row("app", "%s", plan.app->name);
    fflush(stdout);
    machine_warn_of_idle(&plan);
    return library != NULL;
}

static void print_target(const struct target *target, const struct settings *settings)
{
    puts("\nProgram");
    doctor_row("file", "%s", target->program.path);
    if (target->binary != target->program.path)
        doctor_row("runs under", "%s", target->binary);
    if (target->allocator)
        doctor_row("allocator", "%s", target->allocator);
    if (target->links_asan)
        doctor_row("ASan", "may need ASAN_OPTIONS=verify_asan_link_order=0, which run adds");

    const char *const obstacle = target_obstacle(target);
    const bool partly =
        target->is_go && !target->is_static && !target->is_foreign && !target->privilege;
    const char *const libc = target->is_musl ? "musl" : "glibc";
    if (reach_is_chosen(target, settings)) {
        doctor_print_sites(target, settings);
    } else if (obstacle) {
        doctor_row("verdict", "%s reach: it %s", partly ? "mostly out of" : "out of", obstacle);
    } else if (!target->is_elf) {
        doctor_row("verdict", "unknown: %s %s", target->binary,
                   target->is_unreadable ? "cannot be read" : "is neither ELF nor a #! script");
    } else {
        doctor_row("verdict", "within reach: it is dynamically linked with %s", libc);
#if defined(__x86_64__)
        doctor_row("seen", "its own calls, its libraries' and, with reach = libc, %s's", libc);
#else
        doctor_row("seen", "its own calls and its libraries', but not those inside %s", libc);
#endif
        doctor_row("not seen", "the loader's calls, and system calls made without %s", libc);
        if (target->binary != target->program.path && settings->reach != REACH_ALL)
            doctor_row("", "any Go or static program that the script starts: for those, give run "
                           "--reach all");
    }
}

static bool read_pid(const char *text, uint64_t *pid)
{
    return scan_unsigned(&text, 10, pid) && !*text && *pid && *pid <= INT32_MAX;
}

static int doctor_main(int argc, char **argv)
{
    static const struct option options[] = {
        {"pid", required_argument, NULL, 'p'},
        {"unit", required_argument, NULL, 'u'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    uint64_t pid = 0;
    const char *unit = NULL;
    for (int option; (option = next_option(argc, argv, "+:h", options, NULL)) != -1;) {
        if (option == 'h') {
            command_print_help(&doctor_command);
            return EXIT_SUCCESS;
        }
        if (option != 'p' && option != 'u')
            return option_error(&doctor_command, option, argv);
        if (option == 'p' ? pid != 0 : unit != NULL)
            return usage_error(&doctor_command, "give one --pid and one --unit at most");
        if (option == 'u')
            unit = optarg;
        else if (!read_pid(optarg, &pid))
            return usage_error(&doctor_command, "--pid takes a process id, not \"%s\"", optarg);
    }

    struct target target = {0};
    const int error = optind < argc ? target_find(argv + optind, &target) : 0;
    if (error) {
        complain("cannot examine %s: %s", argv[optind], target_error_text(error));
        return EXIT_FAILURE;
    }
    char *const library = preload_find_library();
    print_machine();
    print_advice();
    struct settings settings = {0};
    bool healthy = print_setup(&target.program, library, &settings);
    if (optind < argc)
        print_target(&target, &settings);
    fflush(stdout);
    healthy &= !pid || doctor_examine_process((pid_t)pid, library);
    healthy &= !unit || doctor_examine_unit(unit, library);
    free(library);
    return healthy ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command doctor_command = {
    .name = "doctor",
    .synopsis = "[--pid PID] [--unit UNIT] [CMD [ARG...]]",
    .summary = "Show what this host offers, and how much of a program is within reach",
    .help = "CMD is read, never run. Advice is probed with calls of length zero, which change\n"
            "nothing; a sandbox that accepts advice and drops it cannot be told this way.\n\n"
            "Options:\n"
            "  --pid PID    Say whether this process is sandboxed, and could load the library\n"
            "  --unit UNIT  The same for a systemd service, from its name or its file\n\n"
            "The exit status is 1 if CMD, PID, UNIT or the library is not found, or the policy\n"
            "has errors.\n\n"
            "Examples:\n"
            "  madvise-shim doctor\n"
            "  madvise-shim doctor redis-server\n"
            "  madvise-shim doctor --unit redis-server\n",
    .main = doctor_main,
};
