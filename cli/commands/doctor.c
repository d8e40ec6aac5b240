#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/commands/policy_flags.h"
#include "cli/launch/preload.h"
#include "cli/launch/target.h"
#include "cli/probe/machine.h"
#include "cli/view/output.h"

#define ROW "  %-13s "
enum { LIST_WIDTH = 64 };

static void print_advice_row(const char *label, advice_set set)
{
    char buffer[LIST_WIDTH + 32];
    struct text line = text_in(buffer, sizeof buffer);
    if (!set)
        say(ROW "none", label);
    for (; set; set &= set - 1) {
        const bool is_last = !(set & (set - 1));
        text_format(&line, "%s%s%s", text_length(&line) ? " " : "",
                    advice_table[__builtin_ctzll(set)].name, is_last ? "" : ",");
        if (is_last || text_length(&line) > LIST_WIDTH - strlen("dontneed_locked")) {
            say(ROW "%s", label, text_string(&line));
            line = text_in(buffer, sizeof buffer);
            label = "";
        }
    }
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
    say(ROW "hwpoison, soft_offline", "never probed");
    if (lacks | forbidden)
        say(ROW "the polyfill preset emulates the advice that programs rely on", "");
}

static void print_machine(void)
{
    struct utsname system = {0};
    struct sysinfo memory = {0};
    char word[MACHINE_WORD], other[MACHINE_WORD];
    uname(&system);
    sysinfo(&memory);
    puts("Host");
    say(ROW "Linux %s on %s, pages of %ld KiB", "kernel", system.release, system.machine,
        sysconf(_SC_PAGESIZE) / 1024);

    if (machine_thp_obstacle())
        say(ROW "unavailable: %s", "THP", machine_thp_obstacle());
    else if (*machine_setting(THP_FOLDER "enabled", word))
        say(ROW "%s (defrag: %s)", "THP", word, machine_setting(THP_FOLDER "defrag", other));
    else
        say(ROW "built in, but its setting cannot be read", "THP");

    if (machine_ksm_obstacle())
        say(ROW "unavailable: %s", "KSM", machine_ksm_obstacle());
    else
        say(ROW "%s", "KSM",
            *machine_setting(KSM_SWITCH, word) ? "running" : "built in, but its state is hidden");

    if (memory.totalswap)
        say(ROW "%lu MiB, of which %lu MiB are free", "swap",
            memory.totalswap * memory.mem_unit >> 20, memory.freeswap * memory.mem_unit >> 20);
    else
        say(ROW "none, so pageout cannot release anonymous memory", "swap");
    if (*machine_setting("/proc/sys/vm/max_map_count", word))
        say(ROW "at most %s in a process (vm.max_map_count)", "mappings", word);
}

static bool print_setup(const struct program *program)
{
    puts("\nSetup");
    fflush(stdout);
    char *const library = preload_find_library();
    const bool has_library = library;
    say(ROW "%s", "library", library ? library : "not found");
    free(library);

    struct configuration configuration;
    struct plan plan;
    if (!policy_load_for(program, &configuration, &plan)) {
        say(ROW "has errors, so programs run as without it", "policy");
        return false;
    }
    say(ROW "%s", "policy",
        plan.source                  ? plan.source
        : configuration.from_solaris ? "Solaris settings"
                                     : "no file");
    if (plan.app)
        say(ROW "%s", "app", plan.app->name);
    fflush(stdout);
    machine_warn_of_idle(&plan);
    return has_library;
}

static void print_target(const struct target *target)
{
    puts("\nProgram");
    say(ROW "%s", "file", target->program.path);
    if (target->binary != target->program.path)
        say(ROW "%s", "runs under", target->binary);
    if (target->allocator)
        say(ROW "%s", "allocator", target->allocator);
    if (target->links_asan)
        say(ROW "needs ASAN_OPTIONS=verify_asan_link_order=0, which run adds", "ASan");

    const char *const obstacle = target_obstacle(target);
    const bool partly = target->is_go && !target->is_static && !target->is_foreign &&
                        !target->is_musl && !target->privilege;
    if (obstacle) {
        say(ROW "%s reach: it %s", "verdict", partly ? "mostly out of" : "out of", obstacle);
    } else if (!target->is_elf) {
        say(ROW "unknown: %s %s", "verdict", target->binary,
            target->is_unreadable ? "cannot be read" : "is neither ELF nor a #! script");
    } else {
        say(ROW "within reach: it is dynamically linked with glibc", "verdict");
#if defined(__x86_64__)
        say(ROW "its own calls, its libraries' and, with reach = libc, glibc's", "seen");
#else
        say(ROW "its own calls and its libraries', but not those inside glibc", "seen");
#endif
        say(ROW "the loader's calls, and system calls made without glibc", "not seen");
    }
}

static int doctor_main(int argc, char **argv)
{
    static const struct option options[] = {{"help", no_argument, NULL, 'h'}, {0}};
    const int option = next_option(argc, argv, "+:h", options, NULL);
    if (option == 'h') {
        command_print_help(&doctor_command);
        return EXIT_SUCCESS;
    }
    if (option != -1)
        return option_error(&doctor_command, option, argv);

    struct target target = {0};
    const int error = optind < argc ? target_find(argv + optind, &target) : 0;
    if (error) {
        complain("cannot examine %s: %s", argv[optind], target_error_text(error));
        return EXIT_FAILURE;
    }
    print_machine();
    print_advice();
    const bool healthy = print_setup(&target.program);
    if (optind < argc)
        print_target(&target);
    return healthy ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command doctor_command = {
    .name = "doctor",
    .synopsis = "[CMD [ARG...]]",
    .summary = "Show what this host offers, and how much of a program is within reach",
    .help = "CMD is read, never run. Advice is probed with calls of length zero, which change\n"
            "nothing; a sandbox that accepts advice and drops it cannot be told this way.\n\n"
            "The exit status is 1 if CMD or the library is not found, or the policy has errors.\n\n"
            "Examples:\n"
            "  madvise-shim doctor\n"
            "  madvise-shim doctor redis-server\n",
    .main = doctor_main,
};
