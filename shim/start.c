/* Reads the policy and switches on what it needs. The first hook may get here before anything else.
 */
#include <errno.h>
#include <limits.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "base/sys.h"
#include "conf/conf.h"
#include "shim/arena.h"
#include "shim/hooks/redirect.h"
#include "shim/log/log.h"
#include "shim/log/output.h"
#include "shim/log/records.h"
#include "shim/objects.h"
#include "shim/switches.h"
#include "shim/track/track.h"

struct process shim;

/* Where the kernel put argc, then the arguments, then the environment. */
extern long *__libc_stack_end;

static void *allocate(void *context, size_t size)
{
    (void)context;
    return arena_allocate(size);
}

static void keep_first_error(void *context, enum severity severity, const char *message)
{
    const char **const first = context;
    if (severity == SEVERITY_ERROR && !*first)
        *first = arena_copy(message);
}

static void report_error(const char *const *environment, bool from_solaris, const char *error)
{
    const char *const path = from_solaris ? environment_value(environment, "MADVERRFILE") : NULL;
    const int file = path ? output_open(path) : -1;
    char buffer[1600];
    struct text message = text_in(buffer, sizeof buffer);
    text_add(&message, error ? error : "out of memory");
    text_add(&message, "; running without a policy");
    output_complain(file < 0 ? STDERR_FILENO : file, text_string(&message));
    if (file >= 0)
        SYS(close, file);
}

static void identify_program(const char *const *arguments)
{
    const char *const executed = (const char *)getauxval(AT_EXECFN);
    const bool has_name = arguments[0] && strnlen(arguments[0], NAME_MAX + 1) <= NAME_MAX;
    shim.program.path = executed ? executed : "";
    shim.program.aliases[1] = has_name ? arguments[0] : NULL;
    shim.program.arguments = arguments[0] ? arguments + 1 : arguments;
}

static void resolve_program(void)
{
    char path[PATH_MAX];
    const long length = SYS(readlinkat, AT_FDCWD, "/proc/self/exe", path, sizeof path - 1);
    if (length <= 0)
        return;
    path[length] = '\0';
    /* A program that was started as an argument of the loader is not the loader. */
    if (!starts_with(base_name(path), "ld-"))
        shim.program.aliases[0] = arena_copy(path);
    if (shim.program.aliases[0] &&
        (starts_with(shim.program.path, "/proc/") || starts_with(shim.program.path, "/dev/fd/")))
        shim.program.path = shim.program.aliases[0];
}

/* Programs that set their process title write over the originals. */
static void keep_program_names(void)
{
    const char *const path = arena_copy(shim.program.path);
    shim.program.path = path ? path : "";
    shim.program.aliases[1] = arena_copy(shim.program.aliases[1]);
    shim.program.arguments = NULL;
    shim.exe_name = base_name(shim.program.path);
}

static bool has_work(const struct plan *plan)
{
    return plan->rule_count || plan->settings.log || !dialect_is_native(plan->settings.dialect);
}

static bool make_plan(const char *const *environment)
{
    const char *error = NULL;
    struct conf conf = {.allocate = allocate, .report = keep_first_error, .context = &error};
    struct configuration configuration;
    if (conf_load(&conf, environment, &shim.program, &configuration)) {
        const bool has_apps = configuration.policy.apps != NULL;
        if (has_apps)
            resolve_program();
        const struct app *const app = policy_choose_app(&configuration.policy, &shim.program);
        if (conf_plan(&conf, &configuration, app, &shim.plan)) {
            if (!has_apps && has_work(&shim.plan))
                resolve_program();
            return true;
        }
    }
    shim.plan = (struct plan){0};
    report_error(environment, configuration.from_solaris, error);
    return false;
}

static void work_out_needs(void)
{
    const struct plan *const plan = &shim.plan;
    uint32_t keys = plan->map_keys;
    for (enum advice advice = 0; advice <= ADVICE_UNKNOWN; advice++)
        keys |= plan->keys[advice];
    shim.logs = plan->settings.log != NULL;
    shim.tracks_advice =
        plan->map_keys || plan->emulates || !dialect_is_native(plan->settings.dialect);
    shim.watches_new_maps = plan->map_keys || (shim.logs && plan->settings.log_calls == LOG_ALL);
    shim.wants_paths = shim.logs || (keys & KEY_BIT(KEY_PATH));
    /* Only its name shows that a file is on hugetlbfs. */
    for (uint32_t index = 0; index < plan->rule_count; index++)
        shim.wants_paths |= (plan->rules[index]->mapping_has & MAPPING_HUGETLB) != 0;
    shim.stack_depth = shim.logs ? plan->settings.backtrace : 0;
    if ((keys & KEY_BIT(KEY_STACK)) && shim.stack_depth < STACK_RULE_DEPTH)
        shim.stack_depth = STACK_RULE_DEPTH;
}

static void open_fast_paths(void)
{
    if ((shim.logs && shim.plan.settings.log_calls != LOG_CHANGED) ||
        !dialect_is_native(shim.plan.settings.dialect))
        return;
    for (int number = 0; number < ADVICE_NUMBER_LIMIT; number++) {
        const enum advice advice = advice_from_linux(number);
        const uint32_t keys = shim.plan.keys[advice];
        if (advice == ADVICE_DONTFORK || advice == ADVICE_DOFORK ||
            (shim.tracks_advice && advice_changes_state(advice)))
            continue;
        shim.passes_advice[number] = !(shim.plan.advice & ADVICE_BIT(advice));
        shim.kind_decides[number] =
            (keys & KEY_BIT(KEY_MAPPING)) && !(keys & KEYS_BEYOND_COMPARISON) && !shim.wants_paths;
    }
}

/* Returns whether the hooks have anything to do. */
static bool activate(const char *const *environment)
{
    const struct settings *const settings = &shim.plan.settings;
    const bool wants_redirect = settings->reach == REACH_LIBC;
    const bool buffered = settings->log && settings->log_mode == LOG_BUFFERED;
    if (!has_work(&shim.plan)) {
        switches_apply(environment);
        if (!shim.ksm_by_advice)
            return false;
    }
    keep_program_names();
    work_out_needs();
    identity_start(buffered);
    objects_remember_permanent();

    const char *const obstacle = wants_redirect ? redirect_libc() : NULL;
    if (shim.logs) {
        records_start(wants_redirect && !obstacle ? "libc" : "symbols");
        log_start();
    }
    if (obstacle)
        record_notice("reach is symbols, so glibc's own calls are not seen: %s", obstacle);
    if (buffered && (obstacle || !wants_redirect))
        record_notice("under reach = symbols, _exit and exec lose what the log has buffered");
    if (has_work(&shim.plan))
        switches_apply(environment);
    shim.tracks_advice |= shim.ksm_by_advice;
    shim.watches_new_maps |= shim.ksm_by_advice;

    if (__curbrk)
        track_first_break((uintptr_t)__curbrk);
    if (shim.plan.map_keys || shim.ksm_by_advice)
        track_existing();
    return true;
}

void shim_start(const char *const *arguments)
{
    enum shim_state unstarted = SHIM_UNSTARTED;
    if (!atomic_compare_exchange_strong(&shim.state, &unstarted, SHIM_STARTING)) {
        /* Another thread is at it, or a signal came. This call goes on untouched, but needs a way.
         */
        if (unstarted == SHIM_STARTING && !hook_links[HOOK_COUNT - 1].next && objects_start())
            hooks_link();
        return;
    }
    const int error_before = errno;
    const bool on_glibc = objects_start();
    hooks_link();
    shim.page_size = getauxval(AT_PAGESZ);

    if (!arguments)
        arguments = (const char *const *)(__libc_stack_end + 1);
    const char *const *environment = (const char *const *)environ;
    if (!environment) {
        for (environment = arguments; *environment++;)
            continue;
    }
    /* Whoever starts a setuid program is not to steer it. */
    if (getauxval(AT_SECURE))
        environment = NULL;

    identify_program(arguments);
    const bool active = on_glibc && make_plan(environment) && activate(environment);
    if (active)
        open_fast_paths();
    else if (hook_links[HOOK_MADVISE].next)
        memset(shim.passes_advice, true, sizeof shim.passes_advice);
    errno = error_before;
    shim.state = active ? SHIM_ACTIVE : SHIM_INERT;
}
