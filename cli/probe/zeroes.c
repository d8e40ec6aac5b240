#include "cli/probe/zeroes.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/macros.h"
#include "cli/probe/machine.h"
#include "cli/view/output.h"

enum { PIECE = 256 << 10, FEWEST_BLOCKS = 16 };

/* The aligned blocks of one region, each of which may be a huge page. */
struct blocks {
    const struct region *region;
    uint64_t start;
    uint64_t first; /* Its number among the blocks of all regions. */
    uint64_t count;
};

uint64_t huge_page_size(void)
{
    char word[MACHINE_WORD];
    const uint64_t size = strtoull(machine_setting(THP_FOLDER "hpage_pmd_size", word), NULL, 10);
    const uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
    return size ? size : page / sizeof(uint64_t) * page;
}

/*
 * Before Linux 6.7 only root can learn which blocks are huge, so any that is all resident counts.
 * One that is all zeroes does not: something wrote to it, so the program has probably cleared it on
 * purpose.
 */
static uint64_t zeroes_in_block(const struct pages *pages, uint64_t start, uint64_t size,
                                char *piece)
{
    uint64_t zeroes = 0;
    for (uint64_t address = start; address < start + size; address += PIECE) {
        if (!pages_read(pages, address, piece, PIECE))
            return 0;
        for (const char *page = piece; page < piece + PIECE; page += pages->page_size)
            if (!*page && memcmp(page, page + 1, pages->page_size - 1) == 0)
                zeroes += pages->page_size;
    }
    return zeroes == size ? 0 : zeroes;
}

static int compare_to_blocks(const void *key, const void *item)
{
    const uint64_t number = *(const uint64_t *)key;
    const struct blocks *const blocks = item;
    return number < blocks->first ? -1 : number >= blocks->first + blocks->count;
}

struct zeroes zeroes_count(const struct pages *pages, const struct layout *layout,
                           const struct deadline *deadline)
{
    const uint64_t size = huge_page_size();
    struct blocks *const list = must_have(calloc(layout->region_count + 1, sizeof *list));
    uint64_t total = 0, huge[USE_COUNT] = {0};
    size_t listed = 0;
    for (size_t i = 0; i < layout->region_count; i++) {
        const struct region *const region = &layout->regions[i];
        const uint64_t start = round_up(region->mapping.start, size);
        /* Locked memory would be just as resident on small pages. */
        if (!region_is_private_anon(region) || !region->mapping.anon_huge ||
            region->mapping.traits & MAPPING_LOCKED || start + size > region->mapping.end)
            continue;
        list[listed] = (struct blocks){region, start, total, (region->mapping.end - start) / size};
        total += list[listed++].count;
        huge[region->use] += region->mapping.anon_huge;
    }

    struct zeroes zeroes = {0};
    char *const piece = must_have(malloc(PIECE));
    const uint64_t stride = spreading_stride(total);
    uint64_t taken = 0;
    for (uint64_t number = 0;
         taken < total && (taken < FEWEST_BLOCKS || !deadline_passed(deadline)); taken++) {
        number = (number + stride) % total;
        const struct blocks *const blocks =
            bsearch(&number, list, listed, sizeof *list, compare_to_blocks);
        zeroes.by_use[blocks->region->use] +=
            zeroes_in_block(pages, blocks->start + (number - blocks->first) * size, size, piece);
    }
    zeroes.is_estimate = taken < total;
    for (size_t use = 0; taken && use < USE_COUNT; use++) {
        const double scaled = (double)zeroes.by_use[use] * (double)total / (double)taken;
        zeroes.by_use[use] = LESSER((uint64_t)scaled, huge[use]);
    }
    free(piece);
    free(list);
    return zeroes;
}
