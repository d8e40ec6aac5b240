#pragma once

#include <check.h>

void suites_add(Suite *suite);

/* Opens the function that fills a file's one suite; `cases` takes the tests. */
#define SUITE(name)                                                                                \
    static void fill_suite(TCase *cases);                                                          \
    __attribute__((constructor)) static void register_suite(void)                                  \
    {                                                                                              \
        Suite *const suite = suite_create(name);                                                   \
        TCase *const cases = tcase_create(name);                                                   \
        tcase_set_timeout(cases, 120);                                                             \
        fill_suite(cases);                                                                         \
        suite_add_tcase(suite, cases);                                                             \
        suites_add(suite);                                                                         \
    }                                                                                              \
    static void fill_suite(TCase *cases)

/* Runs `test` once for each row of `table`, with the row's index in _i. */
#define ADD_TABLE(test, table)                                                                     \
    tcase_add_loop_test(cases, test, 0, (int)(sizeof(table) / sizeof((table)[0])))
