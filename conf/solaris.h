/* The settings of Solaris's madv.so.1, turned into map rules. */
#pragma once

#include "conf/lines.h"

/*
 * Checks every line of a madv.conf. If one is for `program`, which may be NULL, its rules go into
 * `policy` and *matched is set.
 */
bool solaris_parse_file(struct conf *conf, const char *source, struct file_bytes file,
                        const struct program *program, struct policy *policy, bool *matched);

/* The rules for MADV=value. */
bool solaris_parse_variable(struct conf *conf, const char *value, struct policy *policy);

/* Tells the formats apart, by the first line that says something. */
bool solaris_recognises(struct conf *conf, const char *source, struct file_bytes file);
