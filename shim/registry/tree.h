/* A B+ tree from addresses to pointers, for one writer at a time and any number of readers. */
#pragma once

#include "shim/registry/pool.h"
#include "shim/registry/shared_access.h"

enum { TREE_MAX_HEIGHT = 12 };

struct tree {
    struct tree_node *root;
    unsigned height; /* 0 when it is empty. */
    struct pool pool;
    struct spares nodes;
};

/* A place in the tree, from the leaf at level 0 up. Inserting or erasing spoils it. */
struct tree_cursor {
    struct tree_node *nodes[TREE_MAX_HEIGHT];
    uint8_t slots[TREE_MAX_HEIGHT];
};

/* Goes to the least key above `key`, and returns its value. NULL is the end. */
void *tree_seek(const struct tree *tree, uintptr_t key, struct tree_cursor *cursor);

/* The same for a reader. The answer means something only if the snapshot still holds afterwards. */
void *tree_read(const struct tree *tree, uintptr_t key, struct snapshot snapshot);

/* Inserts before the cursor. Fails only for lack of memory. */
bool tree_insert(struct tree *tree, const struct tree_cursor *cursor, uintptr_t key, void *value);

void tree_erase(struct tree *tree, const struct tree_cursor *cursor);

/* The new key must keep the entry's place in the order. */
void tree_rekey(const struct tree *tree, const struct tree_cursor *cursor, uintptr_t key);

/* Also takes back whatever else was cut from its pool. */
void tree_clear(struct tree *tree);
