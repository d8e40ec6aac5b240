/*
 * Boost.JSON is compiled in from its headers, so the command loads no library for it, and `run`
 * pays nothing at its start. Its event parser builds no tree, and reads 64-bit numbers exactly.
 */
#include "cli/log/json_scan.h"

#define BOOST_JSON_NO_LIB
#include <boost/json/basic_parser_impl.hpp>
#include <boost/json/src.hpp>
#include <new>
#include <string>

namespace json = boost::json;

namespace
{

class relay
{
  public:
    static constexpr size_t max_object_size = SIZE_MAX, max_array_size = SIZE_MAX;
    static constexpr size_t max_key_size = SIZE_MAX, max_string_size = SIZE_MAX;
    using error = boost::system::error_code;
    using view = json::string_view;

    relay(const json_listener &listener, void *context) : listener(listener), context(context)
    {
    }

    bool on_document_begin(error &)
    {
        parts.clear();
        return true;
    }
    bool on_object_begin(error &)
    {
        return tell(listener.on_object);
    }
    bool on_object_end(size_t, error &)
    {
        return tell(listener.on_close);
    }
    bool on_array_begin(error &)
    {
        return tell(listener.on_list);
    }
    bool on_array_end(size_t, error &)
    {
        return tell(listener.on_close);
    }
    bool on_key_part(view part, size_t, error &)
    {
        return hold(part);
    }
    bool on_key(view last, size_t, error &)
    {
        return tell_text(listener.on_key, last);
    }
    bool on_string_part(view part, size_t, error &)
    {
        return hold(part);
    }
    bool on_string(view last, size_t, error &)
    {
        return tell_text(listener.on_string, last);
    }
    bool on_bool(bool flag, error &)
    {
        return tell(listener.on_flag, flag);
    }
    bool on_uint64(uint64_t number, view, error &)
    {
        return tell(listener.on_unsigned, number);
    }
    bool on_double(double, view text, error &)
    {
        return tell_text(listener.on_other_number, text);
    }
    bool on_int64(int64_t number, view text, error &)
    {
        return number < 0 ? tell_text(listener.on_other_number, text)
                          : tell(listener.on_unsigned, static_cast<uint64_t>(number));
    }

    /* A number comes in parts only at the end of the text, where no record has one. */
    static bool on_number_part(view, error &)
    {
        return true;
    }
    static bool on_null(error &)
    {
        return true;
    }
    static bool on_comment_part(view, error &)
    {
        return true;
    }
    static bool on_comment(view, error &)
    {
        return true;
    }
    static bool on_document_end(error &)
    {
        return true;
    }

  private:
    template <typename... Values> bool tell(void (*event)(void *, Values...), Values... values)
    {
        event(context, values...);
        return true;
    }

    /* A string with escapes comes in parts. */
    bool hold(view part)
    {
        parts.append(part.data(), part.size());
        return true;
    }

    bool tell_text(void (*event)(void *, const char *, size_t), view last)
    {
        if (parts.empty())
            return tell(event, last.data(), last.size());
        hold(last);
        event(context, parts.data(), parts.size());
        parts.clear();
        return true;
    }

    const json_listener listener;
    void *const context;
    std::string parts;
};

} // namespace

struct json_scanner : json::basic_parser<relay> {
    using basic_parser::basic_parser;
};

json_scanner *json_scanner_new(const json_listener *listener, void *context, size_t most_depth)
{
    json::parse_options options;
    options.max_depth = most_depth;
    /* Bytes that are not UTF-8 are no reason to lose a call; every output escapes them. */
    options.allow_invalid_utf8 = true;
    return new (std::nothrow) json_scanner(options, *listener, context);
}

void json_scanner_free(json_scanner *scanner)
{
    delete scanner;
}

scan_outcome json_scan(json_scanner *scanner, const char *text, size_t length)
{
    relay::error error;
    scanner->reset();
    const size_t used = scanner->write_some(false, text, length, error);
    if (!error)
        return used == length ? SCAN_WHOLE : SCAN_NOT_JSON;
    return error == json::error::too_deep ? SCAN_TOO_DEEP : SCAN_NOT_JSON;
}
