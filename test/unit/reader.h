/* A policy reader for tests, which keeps what it is told. */
#pragma once

#include "conf/conf.h"
#include "test/unit/suites.h"

extern struct conf reader;
extern char reader_messages[]; /* Each ends with a newline. */

/* Starts afresh, and returns the reader. */
struct conf *reader_reset(void);

/* Makes the reader run out of memory after so many more allocations. */
void reader_limit_allocations(unsigned count);

/* Parses a policy, as the file "p". */
bool reader_parse(const char *text, struct configuration *configuration);

/* The plan of a valid policy, for a program that no app matches. */
struct plan reader_plan(const char *text);

#define ASSERT_SAID(part)                                                                          \
    ck_assert_msg(strstr(reader_messages, part), "no \"%s\" in: %.900s", part, reader_messages)
