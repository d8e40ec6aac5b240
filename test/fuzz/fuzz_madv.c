/* The reader of Solaris's madv.conf. */
#include "conf/solaris.h"
#include "test/fuzz/fuzz_conf.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct block *blocks = NULL;
    struct conf conf = conf_for_fuzzing(&blocks);
    const struct file_bytes file = {(const char *)data, size};
    struct policy policy = {0};
    bool cancels;

    solaris_recognises(&conf, "fuzz", file);
    ENSURE(conf.errors == 0);
    const bool accepted = solaris_parse_file(&conf, "fuzz", file, &fuzz_program, &policy, &cancels);
    ENSURE(accepted == (conf.errors == 0));
    ENSURE(!cancels || !policy.rules);
    /* The format has no unsafe key, so it may only ever add hints. */
    for (const struct rule *rule = policy.rules; rule; rule = rule->next)
        ENSURE(rule->on == EVENT_MAP && rule->action.advice_count == 1 &&
               !advice_table[rule->action.advice[0]].danger);
    free_blocks(blocks);
    return 0;
}
