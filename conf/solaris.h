/* The settings of Solaris's madv.so.1, turned into map rules. */
#pragma once

#include "conf/lines.h"

/*
 * Puts the rules of the first line that is for `program` into `policy`, as far as that line is
 * sound. *cancels is set if its list is empty. Without a program, it checks every line.
 */
bool solaris_parse_file(struct conf *conf, const char *source, struct file_bytes file,
                        const struct program *program, struct policy *policy, bool *cancels);

/* Adds the rules for MADV=value, for the memory that has none yet. */
bool solaris_parse_variable(struct conf *conf, const char *value, struct policy *policy);

/* Tells the formats apart, by the first line that says something. */
bool solaris_recognises(struct conf *conf, const char *source, struct file_bytes file);
