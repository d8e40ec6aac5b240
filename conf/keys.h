/* The tables of policy keys. They drive parsing, overriding and the hints for a misspelt key. */
#pragma once

#include "conf/conf.h"

struct key {
    const char *name; /* NULL ends a table. */
    /* `target` is the section's struct settings, app or rule. The value may be changed in place. */
    bool (*parse)(struct conf *conf, char *value, void *target);
    bool is_glob_list; /* Quotes then enclose single items, and are the parser's to take off. */

    /* For settings only. */
    const char *variable; /* The environment variable that overrides it, or NULL. */
    uint16_t offset;
    uint16_t size;
};

extern const struct key setting_keys[];
extern const struct key app_keys[];
extern const struct key rule_keys[]; /* The match keys come first, as in enum match_key. */

enum { RULE_KEY_SEED = KEY_NONE, RULE_KEY_ACTION, RULE_KEY_FALLBACK, RULE_KEY_UNSAFE };

/* Copies the settings that `from` gives over those of `into`. */
void settings_merge(struct settings *into, const struct settings *from);

struct settings settings_default(void);
