#include "conf/duration.h"

#include "base/macros.h"
#include "base/text.h"
#include "conf/diagnose.h"

#define MILLISECOND UINT64_C(1000000)
#define SECOND (1000 * MILLISECOND)

static uint64_t unit_length(const char *name)
{
    static const struct {
        char name[4];
        uint64_t ns;
    } units[] = {
        {"ms", MILLISECOND}, {"s", SECOND},        {"sec", SECOND},
        {"m", 60 * SECOND},  {"min", 60 * SECOND}, {"h", 3600 * SECOND},
    };
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (same_word(name, units[i].name))
            return units[i].ns;
    return 0;
}

bool duration_parse(const char *text, uint64_t *ns)
{
    uint64_t whole = 0;
    if (*text != '.' && !scan_unsigned(&text, 10, &whole))
        return false;
    const char *fraction = text;
    if (*text == '.') {
        fraction = ++text;
        text += strspn(text, "0123456789");
        if (text == fraction)
            return false;
    }
    const uint64_t unit = unit_length(text + strspn(text, " "));
    if (!unit || whole >= INT64_MAX / unit)
        return false;
    *ns = whole * unit;
    for (uint64_t place = unit / 10; fraction < text; place /= 10)
        *ns += place * (uint64_t)(*fraction++ - '0');
    return true;
}
