#include <getopt.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/macros.h"
#include "base/text.h"
#include "cli/commands/command.h"
#include "cli/log/source.h"
#include "cli/report/against.h"
#include "cli/report/forms.h"
#include "cli/report/trace.h"

enum form { FORM_TEXT, FORM_JSON, FORM_HTML, FORM_FOLDED, FORM_TRACE };

/* The first two are bases, to which a form or a filter's key is added. */
enum {
    OPTION_FORM = 256,
    OPTION_FILTER = 512,
    OPTION_KERNEL = 768,
    OPTION_TOP,
    OPTION_WEIGHT,
    OPTION_DEBUG_DIR,
    OPTION_AGAINST,
    OPTION_KEEP_GOING,
    OPTION_FAIL_ON_FINDINGS,
};

static const struct option options[] = {
    {"json", no_argument, NULL, OPTION_FORM + FORM_JSON},
    {"html", required_argument, NULL, OPTION_FORM + FORM_HTML},
    {"folded", no_argument, NULL, OPTION_FORM + FORM_FOLDED},
    {"trace", no_argument, NULL, OPTION_FORM + FORM_TRACE},
    {"exe", required_argument, NULL, OPTION_FILTER + FILTER_EXE},
    {"program", required_argument, NULL, OPTION_FILTER + FILTER_EXE},
    {"host", required_argument, NULL, OPTION_FILTER + FILTER_HOST},
    {"pid", required_argument, NULL, OPTION_FILTER + FILTER_PID},
    {"advice", required_argument, NULL, OPTION_FILTER + FILTER_ADVICE},
    {"since", required_argument, NULL, OPTION_FILTER + FILTER_SINCE},
    {"until", required_argument, NULL, OPTION_FILTER + FILTER_UNTIL},
    {"kernel", required_argument, NULL, OPTION_KERNEL},
    {"top", required_argument, NULL, OPTION_TOP},
    {"weight", required_argument, NULL, OPTION_WEIGHT},
    {"debug-dir", required_argument, NULL, OPTION_DEBUG_DIR},
    {"keep-going", no_argument, NULL, OPTION_KEEP_GOING},
    {"against", required_argument, NULL, OPTION_AGAINST},
    {"fail-on-findings", no_argument, NULL, OPTION_FAIL_ON_FINDINGS},
    {"help", no_argument, NULL, 'h'},
    {0},
};

struct job {
    enum form form;
    const char *html_path;
    struct filter filter;
    uint32_t kernel;
    uint64_t top; /* 0 leaves it to the form. */
    enum weight weight;
    const char *debug_folder;
    char *old_log;
    bool keeps_going;
    bool fails_on_findings;
};

/* Takes what uname -r prints, too. */
static bool read_kernel(const char *text, uint32_t *version)
{
    uint64_t parts[3] = {0};
    size_t count = 0;
    text += starts_with(text, "linux-") ? strlen("linux-") : 0;
    while (count < 3 && scan_unsigned(&text, 10, &parts[count]) && parts[count] < 1000) {
        count++;
        if (*text++ != '.')
            break;
    }
    *version = (uint32_t)LINUX_VERSION(parts[0], parts[1], count == 3 ? parts[2] : 0);
    return count >= 2 && parts[0] >= 2;
}

static bool read_weight(const char *text, enum weight *weight)
{
    static const char *const names[] = {"calls", "bytes", "time"};
    for (*weight = 0; *weight < COUNT_OF(names); ++*weight)
        if (strcmp(text, names[*weight]) == 0)
            return true;
    return false;
}

/* Returns NULL, or what the option's value should have been. */
static const char *take_value(struct job *job, int option, const char *value)
{
    struct stat status;
    switch (option) {
    case OPTION_KERNEL:
        return read_kernel(value, &job->kernel) ? NULL : "a Linux version such as 4.18";
    case OPTION_TOP:
        return scan_unsigned(&value, 10, &job->top) && !*value && job->top ? NULL
                                                                           : "a number from 1 up";
    case OPTION_WEIGHT:
        return read_weight(value, &job->weight) ? NULL : "calls, bytes or time";
    case OPTION_DEBUG_DIR:
        job->debug_folder = value;
        return stat(value, &status) == 0 && S_ISDIR(status.st_mode) ? NULL : "a folder";
    default:
        return filter_add(&job->filter, (enum filter_key)(option - OPTION_FILTER), value);
    }
}

/* `report --html *.jsonl` would put the page in place of the first log. */
static bool holds_a_log(const char *path)
{
    static const char opening[] = "{\"v\":";
    char start[sizeof opening] = "";
    struct stat status;
    struct source *const source =
        stat(path, &status) == 0 && S_ISREG(status.st_mode) ? source_open(path) : NULL;
    if (!source)
        return false;
    source_read(source, start, sizeof start - 1);
    source_close(source);
    return strcmp(start, opening) == 0;
}

static bool is_same_file(const char *path, const char *other_path)
{
    struct stat a, b;
    return stat(path, &a) == 0 && stat(other_path, &b) == 0 && S_ISREG(a.st_mode) &&
           a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static int check_job(const struct job *job, char *const *logs)
{
    bool overwrites = job->html_path && holds_a_log(job->html_path);
    for (size_t i = 0; job->html_path && logs[i]; i++)
        overwrites |= is_same_file(job->html_path, logs[i]);
    if (overwrites)
        return usage_error(&report_command, "%s is a log; --html takes the page to write first",
                           job->html_path);
    if (job->weight != WEIGHT_CALLS && job->form != FORM_FOLDED)
        return usage_error(&report_command, "--weight is for --folded");
    if (job->old_log && job->form != FORM_TEXT && job->form != FORM_JSON)
        return usage_error(&report_command, "--against gives text, or --json");
    if (job->old_log && (!logs[0] || logs[1]))
        return usage_error(&report_command, "--against takes two logs: the old, then the new");
    if (job->fails_on_findings && job->form == FORM_TRACE)
        return usage_error(&report_command, "--trace has no findings to fail on");
    return *logs ? 0 : usage_error(&report_command, "name a log, or - for standard input");
}

static bool write_report(const struct job *job, const struct digest *digest,
                         struct symbols *symbols)
{
    static const size_t usual_top[] = {
        [FORM_TEXT] = 10, [FORM_JSON] = SIZE_MAX, [FORM_HTML] = 2000, [FORM_FOLDED] = SIZE_MAX};
    const struct report report = {digest->summary, &digest->reading, &digest->findings, symbols,
                                  job->top ? job->top : usual_top[job->form]};
    if (job->form == FORM_HTML)
        return report_save_html(&report, job->html_path);
    if (job->form == FORM_JSON)
        report_write_json(&report, &(struct json){.stream = stdout, .line_depth = 2});
    else if (job->form == FORM_FOLDED)
        report_print_folded(&report, job->weight);
    else
        report_print_text(&report);
    return true;
}

static void compare(const struct job *job, const struct digest *old, const struct digest *new)
{
    if (job->form == FORM_JSON)
        against_write_json(old, new, &(struct json){.stream = stdout, .line_depth = 2});
    else
        against_print_text(old, new);
}

/* Every program that the library starts in leaves a record, so an empty log proves nothing. */
static bool passes_gate(const struct digest *digest)
{
    fflush(stdout);
    if (!digest->reading.records)
        complain("--fail-on-findings: the log is empty, so there is nothing to judge");
    else if (digest->findings.count)
        complain("--fail-on-findings: %s",
                 as_count_of(digest->findings.count + digest->findings.left_out, "finding").text);
    return digest->reading.records && !digest->findings.count;
}

static bool summarise(const struct job *job, char *const *logs, size_t count,
                      struct symbols *symbols)
{
    struct digest old = {&job->filter, job->kernel, .keeps_going = job->keeps_going}, new = old;
    bool succeeded =
        (!job->old_log || digest_fill(&old, &job->old_log, 1)) && digest_fill(&new, logs, count);
    if (succeeded && job->old_log)
        compare(job, &old, &new);
    else if (succeeded)
        succeeded = write_report(job, &new, symbols);
    succeeded = succeeded && (!job->fails_on_findings || passes_gate(&new));
    digest_empty(&old);
    digest_empty(&new);
    return succeeded;
}

static int run_job(const struct job *job, char *const *logs, size_t count)
{
    struct symbols symbols = symbols_new(job->debug_folder);
    const bool succeeded = job->form == FORM_TRACE
                               ? trace_logs(logs, count, &job->filter, job->keeps_going, &symbols)
                               : summarise(job, logs, count, &symbols);
    symbols_free(&symbols);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int parse_and_run(struct job *job, int argc, char **argv)
{
    for (int option, row = 0; (option = next_option(argc, argv, ":h", options, &row)) != -1;) {
        if (option == 'h') {
            command_print_help(&report_command);
            return EXIT_SUCCESS;
        }
        if (option < OPTION_FORM)
            return option_error(&report_command, option, argv);
        if (option < OPTION_FILTER) {
            if (job->form != FORM_TEXT)
                return usage_error(&report_command,
                                   "choose one of --json, --html, --folded and --trace");
            job->form = (enum form)(option - OPTION_FORM);
            job->html_path = job->form == FORM_HTML ? optarg : NULL;
        } else if (option == OPTION_KEEP_GOING) {
            job->keeps_going = true;
        } else if (option == OPTION_FAIL_ON_FINDINGS) {
            job->fails_on_findings = true;
        } else if (option == OPTION_AGAINST) {
            job->old_log = optarg;
        } else {
            const char *const wanted = take_value(job, option, optarg);
            if (wanted)
                return usage_error(&report_command, "--%s takes %s, not \"%s\"", options[row].name,
                                   wanted, optarg);
        }
    }
    const int status = check_job(job, argv + optind);
    return status ? status : run_job(job, argv + optind, (size_t)(argc - optind));
}

static int report_main(int argc, char **argv)
{
    struct job job = {.filter = filter_new()};
    const int status = parse_and_run(&job, argc, argv);
    filter_free(&job.filter);
    return status;
}

const struct command report_command = {
    .name = "report",
    .synopsis = "[--json | --html OUT | --folded | --trace] [OPTION...] LOG...",
    .summary = "Summarise logs: who gave what advice, what it cost, and which rule to write",
    .help =
        "Logs of many processes and hosts are merged. They may be gzipped; - is standard input.\n\n"
        "Forms, other than text:\n"
        "  --json           Every figure and finding\n"
        "  --html OUT       One offline page: memory and calls over time, and a flame graph\n"
        "  --folded         Stacks for flame-graph tools\n"
        "  --trace          Calls and samples, in the Chrome trace format for Perfetto\n\n"
        "Filters; the first four take lists with commas:\n"
        "  --exe GLOB       Only these programs (also --program)\n"
        "  --host GLOB      Only these hosts\n"
        "  --pid PID        Only these processes\n"
        "  --advice NAME    Only this advice\n"
        "  --since TIME     From 2024-05-01T12:00:00Z, seconds since 1970, or an age like 15m\n"
        "  --until TIME     Up to this time\n\n"
        "Options:\n"
        "  --against OLD    Compare LOG with an older recording, as text or --json\n"
        "  --fail-on-findings\n"
        "                   Exit with 1 if there is a finding, or the log is empty\n"
        "  --kernel X.Y     Also find advice that this version of Linux lacks\n"
        "  --top N          Rows in each table (text 10, HTML 2000, otherwise all)\n"
        "  --weight W       What --folded counts: calls (the default), bytes or time\n"
        "  --debug-dir DIR  Look here too for debug files and unstripped binaries\n"
        "  --keep-going     Skip lines that are too long, too deep or of a newer version\n\n"
        "Examples:\n"
        "  madvise-shim report audit.jsonl\n"
        "  madvise-shim report --html report.html /var/log/madvise/*.jsonl\n"
        "  madvise-shim report --exe 'redis*' --since 2h audit.jsonl*\n"
        "  madvise-shim report --against before.jsonl after.jsonl\n",
    .main = report_main,
};
