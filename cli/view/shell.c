#include "cli/view/shell.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "cli/view/output.h"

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
