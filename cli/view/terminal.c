#include "cli/view/terminal.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/macros.h"
#include "base/text.h"
#include "cli/view/output.h"

enum { PARAGRAPH_WIDTH = 96, WIDEST_PADDED = 40 };

static bool wants_colour(void)
{
    const char *const refusal = getenv("NO_COLOR");
    const char *const terminal = getenv("TERM");
    return !(refusal && *refusal) && !(terminal && strcmp(terminal, "dumb") == 0) &&
           isatty(STDOUT_FILENO);
}

void print_styled(enum style style, const char *string)
{
    static const char *const codes[] = {"0", "1", "2", "1;33", "36"};
    const bool is_coloured = style != STYLE_PLAIN && wants_colour();
    if (is_coloured)
        printf("\033[%sm", codes[style]);
    print_printable(stdout, string);
    if (is_coloured)
        fputs("\033[0m", stdout);
}

void print_heading(const char *title)
{
    putchar('\n');
    print_styled(STYLE_HEADING, title);
    putchar('\n');
}

void print_paragraph(enum style style, int indent, const char *string)
{
    char *const copy = must_have(strdup(string));
    const size_t room = PARAGRAPH_WIDTH - (size_t)indent;
    for (char *line = copy; line;) {
        char *space = NULL;
        if (strnlen(line, room + 1) > room && !(space = memrchr(line, ' ', room + 1)))
            space = strchr(line, ' ');
        if (space)
            *space = '\0';
        printf("%*s", indent, "");
        print_styled(style, line);
        putchar('\n');
        line = space ? space + 1 : NULL;
    }
    free(copy);
}

void grid_add(struct grid *grid, const char *cell)
{
    cell = cell ? cell : "-";
    const size_t size = 4 * strlen(cell) + 1;
    struct text text = text_in(must_have(malloc(size)), size);
    text_add_printable(&text, cell);
    if (grid->count % grid->columns == 0)
        grid->cells =
            must_have(reallocarray(grid->cells, grid->count + grid->columns, sizeof(char *)));
    grid->cells[grid->count++] = text_string(&text);
}

static int characters_in(const char *string)
{
    int count = 0;
    for (; *string; string++)
        count += (*string & 0xc0) != 0x80;
    return count;
}

void grid_print(struct grid *grid)
{
    int *const widths = must_have(calloc(grid->columns, sizeof *widths));
    for (size_t i = 0; i < grid->count; i++) {
        const int width = LESSER(characters_in(grid->cells[i]), WIDEST_PADDED);
        widths[i % grid->columns] = GREATER(widths[i % grid->columns], width);
    }
    int owed = 0; /* Padding is put off, so that no line ends with blanks. */
    for (size_t i = 0; i < grid->count; i++) {
        const size_t column = i % grid->columns;
        const int gap = GREATER(widths[column] - characters_in(grid->cells[i]), 0);
        const bool is_number = column < grid->number_columns;
        owed += 2 + (is_number ? gap : 0);
        if (*grid->cells[i]) {
            printf("%*s", owed, "");
            print_styled(i < grid->columns ? STYLE_FAINT : STYLE_PLAIN, grid->cells[i]);
            owed = 0;
        }
        owed += is_number ? 0 : gap;
        if (column + 1 == grid->columns) {
            putchar('\n');
            owed = 0;
        }
        free(grid->cells[i]);
    }
    free(grid->cells);
    free(widths);
}
