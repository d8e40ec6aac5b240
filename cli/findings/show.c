#include "cli/findings/show.h"

#include <stdlib.h>

#include "cli/view/output.h"
#include "cli/view/terminal.h"

enum { INDENT = 5, CODE_INDENT = 9 };

static void print_and_free(enum style style, int indent, char *paragraph)
{
    print_paragraph(style, indent, paragraph);
    free(paragraph);
}

static void print_stake(const struct finding *finding)
{
    if (finding->is_trial)
        print_and_free(
            STYLE_HEADING, INDENT,
            string_of("Worth measuring, for %s: it may not help.", as_size(finding->bytes).text));
    else if (finding->worst && finding->bytes)
        print_and_free(STYLE_HEADING, INDENT,
                       string_of("At stake: %s%s.", as_size(finding->bytes).text,
                                 finding->is_estimate ? " (an estimate)" : ""));
}

static void print_policy_lines(const char *policy)
{
    putchar('\n');
    char *const copy = string_of("%s", policy);
    for (char *rest = copy; rest && *rest;) {
        const char *const line = strsep(&rest, "\n");
        print_paragraph(STYLE_CODE, *line ? CODE_INDENT : 0, line);
    }
    free(copy);
}

/* It ends in a command, which would not survive being wrapped and then pasted. */
static void print_alternative(const char *alternative)
{
    const int words = (int)strcspn(alternative, ":") + 1;
    print_and_free(STYLE_PLAIN, INDENT, string_of("%.*s", words, alternative));
    print_policy_lines(alternative + words + 1);
}

static void print_fix(const struct finding *finding)
{
    print_paragraph(STYLE_PLAIN, INDENT, finding->remedy);
    if (finding->caution)
        print_and_free(STYLE_HEADING, INDENT, string_of("Caution: %s", finding->caution));
    if (finding->worst && finding->preset) {
        printf("\n%*s", CODE_INDENT, "");
        char *const command =
            string_of("madvise-shim run %s--preset %s -- COMMAND",
                      finding->needs_reach_all ? "--reach all " : "", finding->preset);
        print_styled(STYLE_CODE, command);
        free(command);
        putchar('\n');
    } else if (finding->policy) {
        if (finding->preset)
            printf("%*sUse run --preset %s, or put this in the policy:\n", INDENT, "",
                   finding->preset);
        print_policy_lines(finding->policy);
    }
    if (finding->policy && (finding->own_setting || finding->alternative))
        putchar('\n');
    if (finding->own_setting)
        print_paragraph(STYLE_PLAIN, INDENT, finding->own_setting);
    if (finding->alternative)
        print_alternative(finding->alternative);
}

/* A server's workers tend to share a finding, which needs explaining only once. */
static size_t first_alike(const struct findings *findings, size_t index)
{
    const struct finding *const finding = &findings->list[index];
    for (size_t i = 0; finding->pid && finding->suspect.exe && i < index; i++)
        if (findings->list[i].pid && strcmp(findings->list[i].id, finding->id) == 0 &&
            field_is(findings->list[i].suspect.exe, finding->suspect.exe))
            return i;
    return index;
}

void findings_print(const struct findings *findings)
{
    print_heading("Findings");
    for (size_t i = 0; i < findings->count; i++) {
        const struct finding *const finding = &findings->list[i];
        printf("%s%3zu. ", i ? "\n" : "", i + 1);
        print_styled(STYLE_WARNING, finding->title);
        if (finding->pid) {
            char *const id = string_of("  [%s]", finding->id);
            print_styled(STYLE_FAINT, id);
            free(id);
        }
        putchar('\n');
        print_stake(finding);
        const size_t alike = first_alike(findings, i);
        if (alike < i) {
            printf("%*sThe cause and the fix are as in %zu.\n", INDENT, "", alike + 1);
        } else {
            print_paragraph(STYLE_PLAIN, INDENT, finding->evidence);
            print_fix(finding);
        }
    }
    if (findings->left_out)
        printf("\n  And %zu more; narrow the report to see them.\n", findings->left_out);
    if (!findings->count)
        puts("  None.");
}

static void write_finding(const struct finding *finding, struct json *json)
{
    json_open(json, NULL, '{');
    json_string(json, "id", finding->id);
    json_string(json, "title", finding->title);
    json_string(json, "evidence", finding->evidence);
    if (finding->pid)
        json_number(json, "pid", finding->pid);
    else
        json_literal(json, "pid", "null");
    json_string(json, "exe", finding->suspect.exe);
    json_string(json, "caller", finding->suspect.caller);
    json_string(json, "advice", finding->suspect.advice);
    json_number(json, "calls", finding->totals.calls);
    json_number(json, "bytes", finding->bytes);
    json_number(json, "errors", finding->totals.errors);
    json_number(json, "duration_ns", finding->totals.duration_ns);
    json_flag(json, "estimate", finding->is_estimate);
    json_flag(json, "worth_measuring", finding->is_trial);
    json_string(json, "remedy", finding->remedy);
    json_string(json, "caution", finding->caution);
    json_string(json, "preset", finding->preset);
    json_string(json, "policy", finding->policy);
    json_string(json, "own_setting", finding->own_setting);
    json_string(json, "alternative", finding->alternative);
    json_close(json, '}');
}

void findings_write_json(const struct findings *findings, struct json *json)
{
    json_open(json, "findings", '[');
    for (size_t i = 0; i < findings->count; i++)
        write_finding(&findings->list[i], json);
    json_close(json, ']');
    json_number(json, "findings_left_out", findings->left_out);
}
