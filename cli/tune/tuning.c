#include "cli/tune/tuning.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "cli/view/output.h"

void notes_add(struct notes *notes, const char *subject, char *text)
{
    if (notes->count == MOST_NOTES) {
        free(text);
        return;
    }
    notes->list[notes->count].subject = subject;
    notes->list[notes->count++].text = text;
}

struct estimate tuning_compare(const struct tuning *tuning, size_t lane, enum metric metric)
{
    return series_compare(
        &tuning->candidates[lane].metrics[metric], &tuning->candidates[BARE].metrics[metric],
        tuning->race.lanes[lane].fresh_round, metric_table[metric].floor, CONFIDENCE);
}

char *shell_quoted(const char *word)
{
    bool is_plain = *word != '\0';
    for (const char *letter = word; *letter; letter++)
        is_plain &= isalnum((unsigned char)*letter) || strchr("%+,-./:=@_", *letter);
    if (is_plain)
        return string_of("%s", word);

    char *const quoted = must_have(malloc(4 * strlen(word) + sizeof "''"));
    char *end = stpcpy(quoted, "'");
    for (; *word; word++)
        end = stpcpy(end, *word == '\'' ? "'\\''" : (char[]){*word, '\0'});
    stpcpy(end, "'");
    return quoted;
}

char *tuning_command_line(const struct tuning *tuning)
{
    char *line = NULL;
    for (char *const *word = tuning->argv; *word; word++) {
        char *const quoted = shell_quoted(*word);
        string_append(&line, " ", quoted);
        free(quoted);
    }
    return line;
}

void string_append(char **string, const char *separator, const char *added)
{
    char *const before = *string;
    *string = before ? string_of("%s%s%s", before, separator, added) : string_of("%s", added);
    free(before);
}
