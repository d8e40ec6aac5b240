/* Messages about the text being read, and memory whose lack is one of them. */
#pragma once

#include "base/text.h"
#include "conf/conf.h"

/* Always returns false, for the caller to pass on. */
bool conf_error(struct conf *conf, const char *format, ...) __attribute__((format(printf, 2, 3)));
void conf_warning(struct conf *conf, const char *format, ...) __attribute__((format(printf, 2, 3)));

/*
 * Reports that `word` is not a known `what`, with the nearest of the names and the list of them.
 * name_at gives each name in turn, "" for one to pass over, and then NULL.
 */
bool conf_unknown(struct conf *conf, const char *what, const char *word,
                  const char *(*name_at)(const void *names, size_t index), const void *names);

/* The name that the fewest slips of the keyboard turn into `word`, or NULL if it takes more. */
const char *nearest_name(const char *word, unsigned most_edits,
                         const char *(*name_at)(const void *names, size_t index),
                         const void *names);

/* The name_at of an array that ends with NULL. */
const char *name_in_array(const void *names, size_t index);

/* Words are compared without regard to the case of ASCII letters, and with - taken for _. */
int fold_letter(char character);
bool same_word(const char *a, const char *b);

void *conf_allocate(struct conf *conf, size_t size);
char *conf_copy(struct conf *conf, const char *string);
