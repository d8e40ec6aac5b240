/* The page is the JSON report together with a script that draws it. */
#include <errno.h>
#include <string.h>

#include "base/macros.h"
#include "cli/report/forms.h"
#include "cli/view/output.h"

EMBED_TEXT(page_markup, "cli/report/page/page.html");
EMBED_TEXT(page_style, "cli/report/page/page.css");
EMBED_TEXT(page_common, "cli/report/page/common.js");
EMBED_TEXT(page_timeline, "cli/report/page/timeline.js");
EMBED_TEXT(page_memory, "cli/report/page/memory.js");
EMBED_TEXT(page_flame, "cli/report/page/flame.js");
EMBED_TEXT(page_tables, "cli/report/page/tables.js");
EMBED_TEXT(page_main, "cli/report/page/main.js");

static void write_page(const struct report *report, FILE *stream)
{
    fprintf(stream, "%s<style>\n%s</style>\n<script type=\"application/json\" id=\"data\">\n",
            page_markup, page_style);
    report_write_json(report, &(struct json){.stream = stream, .is_in_html = true});
    fprintf(stream, "</script>\n<script>\n%s%s%s%s%s%s</script>\n", page_common, page_timeline,
            page_memory, page_flame, page_tables, page_main);
}

bool report_save_html(const struct report *report, const char *path)
{
    if (strcmp(path, "-") == 0) {
        write_page(report, stdout);
        return true;
    }
    FILE *const stream = fopen(path, "we");
    if (stream) {
        write_page(report, stream);
        const bool was_written = !ferror(stream);
        if (fclose(stream) == 0 && was_written)
            return true;
    }
    complain("cannot write %s: %s", path, strerror(errno));
    return false;
}
