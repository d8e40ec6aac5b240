#include "base/text.h"
#include "test/unit/suites.h"

static const struct {
    const char *raw, *json, *printable;
} escapes[] = {
    {"plain", "\"plain\"", "plain"},
    {"a\"b\\c", "\"a\\\"b\\\\c\"", "a\"b\\c"},
    {"\x1b[31m\n", "\"\\u001b[31m\\u000a\"", "\\x1b[31m\\x0a"},
    {"caf\xc3\xa9", "\"caf\xc3\xa9\"", "caf\xc3\xa9"},
    {"caf\xe9", "\"caf\\ufffd\"", "caf\\xe9"},
    {"\xc2\x9b", "\"\\u009b\"", "\\xc2\\x9b"},
    {"\xc0\xaf", "\"\\ufffd\\ufffd\"", "\\xc0\\xaf"},
    {"\xed\xa0\x80", "\"\\ufffd\\ufffd\\ufffd\"", "\\xed\\xa0\\x80"},
    {"\xf0\x9f\x98\x80", "\"\xf0\x9f\x98\x80\"", "\xf0\x9f\x98\x80"},
};

START_TEST(users_text_stays_text)
{
    char buffer[64];
    struct text text = text_in(buffer, sizeof buffer);
    text_add_json(&text, escapes[_i].raw);
    ck_assert_str_eq(text_string(&text), escapes[_i].json);
    text = text_in(buffer, sizeof buffer);
    text_add_printable(&text, escapes[_i].raw);
    ck_assert_str_eq(text_string(&text), escapes[_i].printable);
}
END_TEST

START_TEST(formats_numbers)
{
    char buffer[80];
    struct text text = text_in(buffer, sizeof buffer);
    text_format(&text, "%d %u %lu %lx 100%%", INT32_MIN, 0U, UINT64_MAX, 0xabcUL);
    ck_assert_str_eq(text_string(&text), "-2147483648 0 18446744073709551615 abc 100%");
}
END_TEST

START_TEST(what_does_not_fit_is_noted)
{
    char buffer[4];
    struct text text = text_in(buffer, sizeof buffer);
    text_add(&text, "abc");
    ck_assert(!text.cut);
    text_add(&text, "d");
    ck_assert(text.cut);
    ck_assert_str_eq(text_string(&text), "abc");
}
END_TEST

SUITE("text")
{
    ADD_TABLE(users_text_stays_text, escapes);
    tcase_add_test(cases, formats_numbers);
    tcase_add_test(cases, what_does_not_fit_is_noted);
}
