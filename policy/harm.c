#include "policy/harm.h"

#include <string.h>

#include "base/macros.h"

#define HARM(memory, reason, mend)                                                                 \
    {                                                                                              \
        memory, reason, mend, "a rule without unsafe = yes was left out on " memory ": " reason    \
    }

#define COPIES(mend)                                                                               \
    HARM("private, writable file mappings",                                                        \
         "populating one copies the file, which hides later changes to it from the program", mend)

static const struct harm keeps_copy = COPIES("mapping = shared or mapping = !writable");
static const struct harm copies_file = COPIES("mapping = shared or mapping = anon");
static const struct harm erases_kept =
    HARM("locked memory", "its fallback would erase data that the kernel refused to discard",
         "mapping = !locked");
static const struct harm keeps_erased =
    HARM("locked memory", "it would leave data that the program asked to have erased",
         "mapping = !locked");

/* Memory of which nothing is known may be one. */
static bool may_be_private_file(uint32_t traits)
{
    return !(traits & (MAPPING_SHARED | MAPPING_ANON));
}

static const struct harm *harm_of_substitute(enum advice asked, enum advice given, bool is_fallback,
                                             uint32_t traits)
{
    if ((asked == ADVICE_POPULATE_WRITE) != (given == ADVICE_POPULATE_WRITE))
        return may_be_private_file(traits) ? &copies_file : NULL;
    if (given == ADVICE_UNKNOWN || !advice_table[given].danger)
        return NULL;
    const bool takes_asked = !kernel_refusal(asked, traits);
    const bool takes_given = !kernel_refusal(given, traits);
    /* Advice for one kind of memory, such as free, never falls back on another kind. */
    if (is_fallback)
        return takes_given && !takes_asked && !advice_table[asked].needs ? &erases_kept : NULL;
    return takes_asked && !takes_given && advice_table[asked].promise ? &keeps_erased : NULL;
}

const struct harm *harm_on(const struct rule *rule, const struct action *action, enum advice advice,
                           uint32_t traits)
{
    if (rule->unsafe)
        return NULL;
    switch (action->kind) {
    case ACTION_STRIP:
        return (traits & MAPPING_WRITE) && may_be_private_file(traits) ? &keeps_copy : NULL;
    case ACTION_ADVISE:
        return memchr(action->advice, (int)advice, action->advice_count)
                   ? harm_of_substitute(ADVICE_UNKNOWN, advice, false, traits)
                   : NULL;
    case ACTION_IGNORE:
        return harm_of_substitute(advice, ADVICE_UNKNOWN, action == &rule->fallback, traits);
    case ACTION_REWRITE:
        return harm_of_substitute(advice, action->advice[0], action == &rule->fallback, traits);
    default:
        return NULL;
    }
}

const struct harm *harm_anywhere(const struct rule *rule, const struct action *action,
                                 enum advice advice)
{
    static const uint32_t kinds[] = {
        MAPPING_ANON | MAPPING_PRIVATE, MAPPING_ANON | MAPPING_SHARED, MAPPING_SHM | MAPPING_SHARED,
        MAPPING_FILE | MAPPING_PRIVATE, MAPPING_FILE | MAPPING_SHARED,
    };
    const uint32_t exclusive = MAPPING_ANON | MAPPING_FILE | MAPPING_SHM | MAPPING_SHARING;
    const uint32_t has = rule->mapping_has | (rule->paths.count ? MAPPING_FILE : 0) |
                         (rule->mapping_has & (MAPPING_HEAP | MAPPING_STACK) ? MAPPING_ANON : 0);
    /* No harm depends on the lack of a lock or of access, so one look at each kind is enough. */
    const uint32_t worst = (MAPPING_READ | MAPPING_WRITE | MAPPING_LOCKED) & ~rule->mapping_lacks;
    const struct harm *harm = NULL;
    for (size_t i = 0; i < COUNT_OF(kinds) && !harm; i++)
        if (!(has & exclusive & ~kinds[i]) && !(kinds[i] & rule->mapping_lacks))
            harm = harm_on(rule, action, advice, kinds[i] | has | worst);
    return harm;
}
