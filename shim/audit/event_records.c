/* The `start`, `map`, `unmap`, `fork` and `notice` records. */
#include <sys/utsname.h>

#include "base/macros.h"
#include "shim/audit/fields.h"
#include "shim/audit/log.h"
#include "shim/audit/sink.h"
#include "shim/kernel/own_call.h"
#include "shim/stacks/origin.h"

static const char *reach_in_force;
static struct utsname system_names;

void records_start(const char *reach)
{
    reach_in_force = reach;
    KERNEL(uname, &system_names);
    fields_start();
}

void format_start(struct text *line, struct identity writer, uint64_t time_ns, bool resumed)
{
    static const char *const log_calls_names[] = {"advice", "changed", "all"};
    const struct settings *const settings = &shim.plan.settings;
    field_header(line, "start", writer, time_ns);
    text_add(line, resumed ? KEY("resumed") "true" : "");
    field_text(line, KEY("host"), system_names.nodename);
    field_text(line, KEY("kernel"), system_names.release);
    field_text(line, KEY("dialect"), settings->dialect_name);
    text_add(line, settings->dry_run ? KEY("dry_run") "true" : KEY("dry_run") "false");
    field_text(line, KEY("app"), shim.plan.app ? shim.plan.app->name : NULL);
    field_text(line, KEY("reach"), reach_in_force);
    field_text(line, KEY("log_calls"), log_calls_names[settings->log_calls]);
    field_number(line, KEY("backtrace"), settings->backtrace);
    field_number(line, KEY("page_size"), shim.page_size);
    text_add(line, shim.is_go ? KEY("runtime") "\"go\"" : "");

    char *const mark = line->cursor;
    field_text(line, KEY("conf"), shim.plan.source);
    field_text(line, KEY("exe_path"), shim.program.path);
    text_add(line, KEY("exe_aliases") "[");
    const char *separator = "";
    for (size_t i = 0; i < COUNT_OF(shim.program.aliases); i++) {
        if (shim.program.aliases[i]) {
            field_text(line, separator, shim.program.aliases[i]);
            separator = ",";
        }
    }
    text_add(line, "]");
    text_add(line, keep_if_room(line, mark) ? "}\n" : KEY("cut") "true}\n");
}

void format_notice(struct text *line, struct identity writer, uint64_t time_ns, const char *message,
                   uint64_t dropped)
{
    field_header(line, "notice", writer, time_ns);
    if (message) {
        field_text(line, KEY("message"), message);
    } else {
        text_format(line, KEY("message") "\"%lu records were dropped\"", dropped);
        field_number(line, KEY("dropped"), dropped);
    }
    text_add(line, "}\n");
}

/* A record that is being written into a workspace. */
struct draft {
    struct identity writer;
    uint64_t time_ns;
    struct text line;
};

static struct draft draft_in(struct workspace *workspace)
{
    return (struct draft){identity_now(), clock_now_ns(), text_in(workspace->line, LINE_SIZE)};
}

static void submit(struct draft *draft, const char *ending)
{
    text_add(&draft->line, ending);
    log_submit(draft->writer, draft->time_ns, &draft->line);
}

static struct draft draft_of_range(struct workspace *workspace, const char *type,
                                   struct range range)
{
    const enum hook hook = workspace->call->hook;
    struct draft draft = draft_in(workspace);
    field_header(&draft.line, type, draft.writer, draft.time_ns);
    field_text(&draft.line, KEY("call"), hook_table[hook == HOOK_MMAP64 ? HOOK_MMAP : hook].name);
    field_hex(&draft.line, KEY("addr"), range.start);
    field_number(&draft.line, KEY("len"), range_length(range));
    return draft;
}

void record_map(struct workspace *workspace, const struct piece *piece,
                const struct rule *stripped_by)
{
    struct draft draft = draft_of_range(workspace, "map", range_of(&piece->region));
    field_mapping(&draft.line, piece->region.traits, piece->path);
    field_text(&draft.line, KEY("caller"), origin_caller(workspace));
    if (stripped_by) {
        field_text(&draft.line, KEY("rule"), stripped_by->name);
        field_text(&draft.line, KEY("action"), action_names[ACTION_STRIP]);
        text_add(&draft.line, shim.plan.settings.dry_run ? KEY("dry_run") "true" : "");
    }
    submit(&draft, "}\n");
}

void record_unmap(struct workspace *workspace, struct range range)
{
    struct draft draft = draft_of_range(workspace, "unmap", range);
    field_text(&draft.line, KEY("caller"), origin_caller(workspace));
    submit(&draft, "}\n");
}

void record_fork(struct identity parent, long child, uint64_t began_ns)
{
    if (shim.plan.settings.log_calls != LOG_ALL)
        return;
    struct workspace *const workspace = workspace_claim(NULL, &child);
    if (!workspace) {
        sink_count_drop();
        return;
    }
    struct draft draft = draft_in(workspace);
    field_header(&draft.line, "fork", parent, draft.time_ns);
    field_number(&draft.line, KEY("child"), (uint64_t)child);
    field_number(&draft.line, KEY("duration_ns"), GREATER(draft.time_ns, began_ns) - began_ns);
    submit(&draft, "}\n");
    workspace_release(workspace);
}

void record_notice(const char *format, ...)
{
    if (!shim.logs)
        return;
    struct workspace *const workspace = workspace_claim(NULL, &format);
    if (!workspace) {
        sink_count_drop();
        return;
    }
    struct text message = text_in(workspace->note_paths, PATH_MAX);
    va_list arguments;
    va_start(arguments, format);
    text_vformat(&message, format, arguments);
    va_end(arguments);

    struct draft draft = draft_in(workspace);
    format_notice(&draft.line, draft.writer, draft.time_ns, text_string(&message), 0);
    /* Not by way of the buffer, whose loss may be the very news. */
    sink_write(draft.writer, draft.time_ns, draft.line.start, text_length(&draft.line));
    workspace_release(workspace);
}
