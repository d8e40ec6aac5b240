#include "shim/audit/fields.h"

#include "base/macros.h"
#include "shim/objects/objects.h"
#include "shim/runtime/arena.h"
#include "shim/stacks/origin.h"

enum { ROOM_TO_END_RECORD = 64, LONGEST_BUILD_ID = 64, LONGEST_ESCAPE = 6 };

static struct text exe_field;

void fields_start(void)
{
    const size_t size = LONGEST_ESCAPE * strlen(shim.exe_name) + 16;
    char *const buffer = arena_allocate(size);
    if (buffer) {
        exe_field = text_in(buffer, size);
        field_text(&exe_field, KEY("exe"), shim.exe_name);
    }
}

HOT void field_header(struct text *line, const char *type, struct identity writer, uint64_t time_ns)
{
    text_add(line, "{\"v\":1,\"type\":\"");
    text_add(line, type);
    field_number(line, "\"" KEY("time_ns"), time_ns);
    field_number(line, KEY("pid"), (uint64_t)writer.pid);
    field_number(line, KEY("tid"), (uint64_t)writer.tid);
    if (exe_field.start)
        text_add_bytes(line, exe_field.start, text_length(&exe_field));
}

void field_mapping(struct text *line, uint32_t traits, const char *path)
{
    text_add(line, KEY("mapping") "[");
    for (uint32_t kinds = traits & MAPPING_KINDS; kinds;) {
        text_add_json(line, mapping_kind_names[__builtin_ctz(kinds)]);
        if (kinds &= kinds - 1)
            text_add(line, ",");
    }
    field_text(line, "]" KEY("path"), path);
}

bool keep_if_room(struct text *line, char *mark)
{
    if (!line->cut && line->limit - line->cursor >= ROOM_TO_END_RECORD)
        return true;
    line->cursor = mark;
    line->cut = false;
    return false;
}

static void add_frame(struct text *line, uintptr_t address)
{
    struct object object;
    const bool found = object_at(address - 1, &object);
    field_text(line, "{\"object\":", found ? object_path(&object) : NULL);
    field_hex(line, KEY("offset"), address - (found ? object.map->l_addr : 0));

    const uint8_t *id = NULL;
    const size_t size = found ? object_build_id(&object, &id) : 0;
    text_add(line, size ? KEY("build_id") "\"" : KEY("build_id") "null");
    for (size_t i = 0; i < LESSER(size, LONGEST_BUILD_ID); i++)
        text_add_hex(line, id[i], 2);
    text_add(line, size ? "\"}" : "}");
}

HOT bool field_stack(struct text *line, struct workspace *workspace)
{
    uint32_t count = shim.plan.settings.backtrace;
    if (count)
        origin_walk_stack(workspace);
    count = LESSER(count, workspace->frame_count);

    bool whole = true;
    text_add(line, KEY("stack") "[");
    for (uint32_t i = 0; i < count && whole; i++) {
        char *const mark = line->cursor;
        text_add(line, i ? "," : "");
        add_frame(line, workspace->frames[i]);
        whole = keep_if_room(line, mark);
    }
    text_add(line, "]");
    return whole;
}
