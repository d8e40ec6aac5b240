#include "shim/process/omissions.h"

#include <stddef.h>

#include "base/macros.h"

static const char *_Atomic messages[48];
static _Atomic size_t told;

_Atomic bool omissions_are_waiting;

void omission_note(const char *message)
{
    for (size_t i = 0; i < COUNT_OF(messages); i++) {
        const char *known = messages[i];
        if (!known && atomic_compare_exchange_strong(&messages[i], &known, message))
            omissions_are_waiting = true;
        if (!known || known == message)
            return;
    }
}

const char *omission_take(void)
{
    omissions_are_waiting = false;
    for (size_t next = told; next < COUNT_OF(messages) && messages[next];)
        if (atomic_compare_exchange_strong(&told, &next, next + 1))
            return messages[next];
    return NULL;
}
