/*
 * An inner node's key is the greatest key of that child. Nodes are split when full and freed when
 * empty, never merged: the height stays logarithmic in the number of insertions.
 */
#include "shim/registry/tree.h"

#include "base/macros.h"

/* Wide, because each level costs a TLB miss: three are enough for the usual vm.max_map_count. */
enum { WIDTH = 64, EDGE = WIDTH / 8, CACHE_LINE = 64 };
#define UNUSED_KEY UINTPTR_MAX

struct tree_node {
    size_t count; /* Below WIDTH between operations. */
    uintptr_t keys[WIDTH];
    void *values[WIDTH];
};

/* The first slot whose key is above `key`. Unused slots hold the greatest key, so need no test. */
static inline size_t slot_above(const struct tree_node *node, uintptr_t key)
{
    const uintptr_t *keys = node->keys;
#pragma GCC unroll 8
    for (size_t step = WIDTH / 2; step > 1; step /= 2)
        keys = SHARED_LOAD(keys[step - 1]) <= key ? keys + step : keys;
    return (size_t)(keys - node->keys) + (SHARED_LOAD(keys[0]) <= key);
}

void *tree_seek(const struct tree *tree, uintptr_t key, struct tree_cursor *cursor)
{
    void *found = tree->root;
    for (unsigned level = tree->height; level-- > 0;) {
        struct tree_node *const node = found;
        size_t slot = slot_above(node, key);
        if (slot >= node->count)
            slot = level ? node->count - 1 : node->count;
        cursor->nodes[level] = node;
        cursor->slots[level] = (uint8_t)slot;
        found = node->values[slot];
    }
    return found;
}

HOT void *tree_read(const struct tree *tree, uintptr_t key, struct snapshot snapshot)
{
    void *found = SHARED_LOAD(tree->root);
    for (unsigned level = SHARED_LOAD(tree->height); found && snapshot_holds(snapshot); level--) {
        if (level == 0)
            return found;
        const struct tree_node *const node = found;
        /* A leaf is likely to be out of the cache, and its lines can all be fetched at once. */
        if (level == 1) {
#pragma GCC unroll 16
            for (size_t offset = CACHE_LINE; offset < sizeof *node; offset += CACHE_LINE)
                __builtin_prefetch((const char *)node + offset);
        }
        found = SHARED_LOAD(node->values[slot_above(node, key)]);
    }
    return NULL;
}

static void set_slot(struct tree_node *node, size_t slot, uintptr_t key, void *value)
{
    SHARED_STORE(node->keys[slot], key);
    SHARED_STORE(node->values[slot], value);
}

static uintptr_t greatest_key(const struct tree_node *node)
{
    return node->keys[node->count - 1];
}

static struct tree_node *new_node(struct tree *tree)
{
    struct tree_node *const node = spares_take(&tree->nodes);
    SHARED_STORE(node->count, 0);
    for (size_t slot = 0; slot < WIDTH; slot++)
        set_slot(node, slot, UNUSED_KEY, NULL);
    return node;
}

static void insert_slot(struct tree_node *node, size_t slot, uintptr_t key, void *value)
{
    for (size_t i = node->count; i > slot; i--)
        set_slot(node, i, node->keys[i - 1], node->values[i - 1]);
    set_slot(node, slot, key, value);
    SHARED_STORE(node->count, node->count + 1);
}

static void update_ancestors(const struct tree *tree, const struct tree_cursor *cursor,
                             unsigned level)
{
    for (; level + 1 < tree->height; level++) {
        uintptr_t *const key = &cursor->nodes[level + 1]->keys[cursor->slots[level + 1]];
        if (*key == greatest_key(cursor->nodes[level]))
            return;
        SHARED_STORE(*key, greatest_key(cursor->nodes[level]));
    }
}

/*
 * Moves the upper part of a full node into a new one. Mappings mostly come in order of address, so
 * a cut near the last insertion leaves full nodes behind, and the tree lower.
 */
static struct tree_node *split(struct tree *tree, struct tree_node *node, size_t inserted_at)
{
    const size_t kept = inserted_at < EDGE            ? EDGE
                        : inserted_at >= WIDTH - EDGE ? WIDTH - EDGE
                                                      : WIDTH / 2;
    struct tree_node *const upper = new_node(tree);
    for (size_t slot = kept; slot < WIDTH; slot++) {
        insert_slot(upper, upper->count, node->keys[slot], node->values[slot]);
        set_slot(node, slot, UNUSED_KEY, NULL);
    }
    SHARED_STORE(node->count, kept);
    return upper;
}

static void set_root(struct tree *tree, struct tree_node *root, unsigned height)
{
    SHARED_STORE(tree->root, root);
    SHARED_STORE(tree->height, height);
}

static struct tree_node *grow(struct tree *tree, uintptr_t key, void *value)
{
    struct tree_node *const root = new_node(tree);
    insert_slot(root, 0, key, value);
    set_root(tree, root, tree->height + 1);
    return root;
}

bool tree_insert(struct tree *tree, const struct tree_cursor *cursor, uintptr_t key, void *value)
{
    if (tree->height == TREE_MAX_HEIGHT ||
        !pool_provide(&tree->pool, &tree->nodes, sizeof(struct tree_node), tree->height + 1))
        return false;
    if (tree->height == 0)
        return grow(tree, key, value);

    unsigned level = 0;
    insert_slot(cursor->nodes[0], cursor->slots[0], key, value);
    for (; cursor->nodes[level]->count == WIDTH; level++) {
        struct tree_node *const lower = cursor->nodes[level], *const upper =
                                                                  split(tree, lower,
                                                                        cursor->slots[level]);
        if (level + 1 == tree->height) {
            insert_slot(grow(tree, greatest_key(lower), lower), 1, greatest_key(upper), upper);
            return true;
        }
        set_slot(cursor->nodes[level + 1], cursor->slots[level + 1], greatest_key(upper), upper);
        insert_slot(cursor->nodes[level + 1], cursor->slots[level + 1], greatest_key(lower), lower);
    }
    update_ancestors(tree, cursor, level);
    return true;
}

void tree_erase(struct tree *tree, const struct tree_cursor *cursor)
{
    for (unsigned level = 0; level < tree->height; level++) {
        struct tree_node *const node = cursor->nodes[level];
        for (size_t slot = cursor->slots[level]; slot < node->count; slot++)
            set_slot(node, slot, node->keys[slot + 1], node->values[slot + 1]);
        SHARED_STORE(node->count, node->count - 1);
        if (node->count) {
            update_ancestors(tree, cursor, level);
            break;
        }
        spares_give(&tree->nodes, node);
        if (node == tree->root)
            set_root(tree, NULL, 0);
    }
    while (tree->height > 1 && tree->root->count == 1) {
        struct tree_node *const root = tree->root;
        set_root(tree, root->values[0], tree->height - 1);
        spares_give(&tree->nodes, root);
    }
}

void tree_rekey(const struct tree *tree, const struct tree_cursor *cursor, uintptr_t key)
{
    SHARED_STORE(cursor->nodes[0]->keys[cursor->slots[0]], key);
    update_ancestors(tree, cursor, 0);
}

void tree_clear(struct tree *tree)
{
    set_root(tree, NULL, 0);
    pool_reset(&tree->pool);
    tree->nodes = (struct spares){0};
}
