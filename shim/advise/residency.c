#include "shim/advise/residency.h"

#include "base/macros.h"
#include "base/sys.h"
#include "base/text.h"

static size_t absent_pages(struct workspace *workspace, struct range range)
{
    size_t absent = 0;
    while (range.start < range.end) {
        const size_t pages =
            LESSER(range_length(range) / shim.page_size, sizeof workspace->residency);
        if (SYS(mincore, range.start, pages * shim.page_size, workspace->residency) != 0)
            break;
        for (size_t page = 0; page < pages; page++)
            absent += !(workspace->residency[page] & 1);
        range.start += pages * shim.page_size;
    }
    return absent;
}

size_t absent_bytes(struct workspace *workspace, struct range range)
{
    size_t pages = 0;
    struct piece piece;
    FOR_EACH_PIECE (piece, &workspace->survey, range, TRUST_REGISTRY)
        pages += piece.mapped ? absent_pages(workspace, range_of(&piece.region)) : 0;
    return pages * shim.page_size;
}

size_t resident_set_size(void)
{
    char text[64] = {0};
    const int descriptor = sys_open_to_read("/proc/self/statm");
    if (descriptor < 0)
        return 0;
    SYS(read, descriptor, text, sizeof text - 1);
    SYS(close, descriptor);
    const char *second_field = text + strcspn(text, " ");
    uint64_t pages = 0;
    if (*second_field++)
        scan_unsigned(&second_field, 10, &pages);
    return pages * shim.page_size;
}
