/* The `call` and `inject` records. */
#include "base/errors.h"
#include "base/macros.h"
#include "shim/audit/fields.h"
#include "shim/audit/log.h"

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static const char *keep_path(struct workspace *workspace, const char *path)
{
    const size_t size = path ? strlen(path) + 1 : 0;
    if (!size || size > sizeof workspace->note_paths - workspace->note_paths_used) {
        workspace->notes_cut |= size != 0;
        return NULL;
    }
    char *const copy = workspace->note_paths + workspace->note_paths_used;
    workspace->note_paths_used += size;
    return memcpy(copy, path, size);
}

/* The first piece that a rule decided, else the first. */
static const struct piece_note *leading_note(const struct workspace *workspace)
{
    for (uint32_t i = 0; i < workspace->note_count; i++)
        if (workspace->notes[i].rule)
            return &workspace->notes[i];
    return &workspace->notes[0];
}

HOT void record_piece(struct workspace *workspace, const struct piece *piece,
                      const struct rule *rule)
{
    const uint32_t kinds = piece->region.traits & MAPPING_KINDS;
    const uint64_t length = range_length(range_of(&piece->region));
    if (workspace->note_count && !workspace->notes_cut) {
        struct piece_note *const last = &workspace->notes[workspace->note_count - 1];
        if (last->traits == kinds && last->rule == rule && same_text(last->path, piece->path)) {
            last->length += length;
            return;
        }
    }
    if (workspace->note_count == LOGGED_PIECES) {
        workspace->notes_cut = true;
        /* The record must still name the first rule that had a say. */
        if (!rule || leading_note(workspace)->rule)
            return;
        workspace->note_count--;
    }
    workspace->notes[workspace->note_count++] =
        (struct piece_note){length, kinds, keep_path(workspace, piece->path), rule};
}

static void field_advice(struct text *line, const char *key, enum advice advice, int number)
{
    text_add(line, key);
    if (advice == ADVICE_UNKNOWN)
        text_format(line, "\"%d\"", number);
    else
        text_add_json(line, advice_table[advice].name);
}

static void field_decision(struct text *line, const struct rule *rule)
{
    field_text(line, KEY("rule"), rule ? rule->name : NULL);
    field_text(line, KEY("action"), action_names[rule ? rule->action.kind : ACTION_FORWARD]);
}

static void field_outcome(struct text *line, const struct advice_record *record)
{
    const struct action *const fallback = record->fallback;
    if (fallback)
        field_text(line, KEY("fallback"),
                   fallback->kind == ACTION_REWRITE ? advice_table[fallback->advice[0]].name
                                                    : action_names[fallback->kind]);
    if (shim.plan.settings.dry_run)
        text_add(line, KEY("dry_run") "true");
    if (record->was_sent)
        field_advice(line, KEY("sent"), advice_from_linux(record->sent), record->sent);
    else
        text_add(line, KEY("sent") "null");
    if (!record->error)
        text_add(line, KEY("result") "\"ok\"");
    else if (error_name(record->error))
        field_text(line, KEY("result"), error_name(record->error));
    else
        text_format(line, KEY("result") "\"%d\"", record->error);
}

static void write_middle(struct text *line, const struct piece_note *note,
                         const struct advice_record *record)
{
    field_advice(line, KEY("advice"), record->advice, record->number);
    field_mapping(line, note->traits, note->path);
    field_text(line, KEY("caller"), record->caller);
    field_decision(line, note->rule);
    field_outcome(line, record);
}

/* Programs repeat one call many times, and escaping its fields is most of a record's cost. */
static void field_middle(struct text *line, struct record_memo *memo, const struct piece_note *note,
                         const struct advice_record *record)
{
    const uint64_t facts[COUNT_OF(memo->facts)] = {
        (uintptr_t)note->rule,
        (uintptr_t)record->fallback,
        (uint64_t)(uint32_t)record->number << 32 | (uint32_t)record->sent,
        (uint64_t)note->traits << 32 | (uint32_t)record->error << 16 | record->advice << 1 |
            record->was_sent,
    };
    const bool is_plain = !note->path && record->caller;
    if (is_plain && memo->length && memcmp(facts, memo->facts, sizeof facts) == 0 &&
        strcmp(record->caller, memo->caller) == 0) {
        text_add_bytes(line, memo->text, memo->length);
        return;
    }
    const char *const start = line->cursor;
    write_middle(line, note, record);
    const size_t length = (size_t)(line->cursor - start);
    if (is_plain && length <= sizeof memo->text && strlen(record->caller) < sizeof memo->caller) {
        /* A longjmp or a fork may leave this half done, for the next owner to find. */
        memo->length = 0;
        atomic_signal_fence(memory_order_seq_cst);
        memcpy(memo->facts, facts, sizeof facts);
        memcpy(memo->caller, record->caller, strlen(record->caller) + 1);
        memcpy(memo->text, start, length);
        atomic_signal_fence(memory_order_seq_cst);
        memo->length = length;
    }
}

static bool field_pieces(struct text *line, const struct workspace *workspace)
{
    bool whole = true;
    text_add(line, KEY("pieces") "[");
    for (uint32_t i = 0; i < workspace->note_count && whole; i++) {
        const struct piece_note *const note = &workspace->notes[i];
        char *const mark = line->cursor;
        field_number(line, i ? ",{\"len\":" : "{\"len\":", note->length);
        field_mapping(line, note->traits, note->path);
        field_decision(line, note->rule);
        text_add(line, "}");
        whole = keep_if_room(line, mark);
    }
    text_add(line, "]");
    return whole && !workspace->notes_cut;
}

HOT void record_advice(struct workspace *workspace, const struct advice_record *record)
{
    const struct identity writer = identity_now();
    struct text line = text_in(workspace->line, sizeof workspace->line);
    field_header(&line, record->injected ? "inject" : "call", writer, record->time_ns);
    if (record->function == EVENT_POSIX_MADVISE)
        text_add(&line, KEY("call") "\"posix_madvise\"");
    else if (workspace->call && workspace->call->hook == HOOK_MADVISE_IN_VECTOR)
        text_add(&line, KEY("call") "\"process_madvise\"");
    else
        text_add(&line, KEY("call") "\"madvise\"");
    field_hex(&line, KEY("addr"), record->address);
    field_number(&line, KEY("len"), record->length);
    field_middle(&line, &workspace->memo, leading_note(workspace), record);
    field_number(&line, KEY("duration_ns"), record->duration_ns);
    bool whole = field_stack(&line, workspace);
    if (workspace->note_count > 1)
        whole &= field_pieces(&line, workspace);
    if (!whole)
        text_add(&line, KEY("cut") "true");
    text_add(&line, "}\n");
    log_submit(writer, record->time_ns, &line);

    workspace->note_count = 0;
    workspace->note_paths_used = 0;
}
