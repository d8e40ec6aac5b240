#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/time.h>

#include "shim/registry/registry.h"
#include "test/unit/suites.h"

enum { PAGE = 4096, PAGES = 30000, THREADS = 4 };

static void set_pages(uintptr_t first, uintptr_t count, uint32_t traits)
{
    /* All have advice of ours, so those that may join a neighbour are counted. */
    const uint32_t added = (uint32_t)ADVICE_BIT(ADVICE_RANDOM);
    registry_set(&(struct region){.start = first * PAGE,
                                  .end = (first + count) * PAGE,
                                  .traits = traits,
                                  .advice = added,
                                  .altered = added});
}

static size_t count_regions(void)
{
    size_t count = 0;
    struct region region;
    for (uintptr_t address = 0; registry_next(address, &region); address = region.end)
        count++;
    return count;
}

START_TEST(splits_and_merges)
{
    set_pages(10, 10, MAPPING_ANON);
    registry_change(12UL * PAGE, 14UL * PAGE, (struct region_change){.set_traits = MAPPING_LOCKED});
    ck_assert_uint_eq(count_regions(), 3);
    registry_change(0, UINTPTR_MAX, (struct region_change){.clear_traits = MAPPING_LOCKED});
    ck_assert_uint_eq(count_regions(), 1);
    registry_forget(15UL * PAGE, 16UL * PAGE);
    ck_assert_uint_eq(count_regions(), 2);
    set_pages(15, 1, MAPPING_ANON);

    struct region region;
    ck_assert(registry_find(19UL * PAGE, &region));
    ck_assert_uint_eq(region.start, 10UL * PAGE);
    ck_assert_uint_eq(region.end, 20UL * PAGE);
    ck_assert(!registry_find(20UL * PAGE, &region));
}
END_TEST

/* The registry must hold exactly the model's runs of equal pages; 0 is a hole. */
static void compare_with(const uint32_t *model)
{
    struct region region;
    size_t advised = 0;
    uintptr_t page = 0;
    for (; registry_next(page * PAGE, &region); page = region.end / PAGE) {
        bool right = page == 0 || region.start > page * PAGE || model[page - 1] != region.traits;
        for (; page < region.end / PAGE; page++)
            right &= model[page] == (page < region.start / PAGE ? 0 : region.traits);
        if (!right)
            ck_abort_msg("the region that ends at page %lu is wrong or not merged", page);
        advised += (region.traits & REGION_PLACED) != 0;
    }
    while (page < PAGES && !model[page])
        page++;
    ck_assert_uint_eq(page, PAGES);
    ck_assert_uint_eq(registry_advised_by_us(), advised);
}

START_TEST(agrees_with_a_model)
{
    static uint32_t model[PAGES];
    unsigned seed = (unsigned)_i;
    for (int step = 0; step < 120000; step++) {
        const uintptr_t count = 1 + (uintptr_t)rand_r(&seed) % (step % 500 ? 4 : 1000);
        const uintptr_t first = (uintptr_t)rand_r(&seed) % (PAGES - count + 1);
        const uint32_t bit = rand_r(&seed) % 2 ? MAPPING_LOCKED : REGION_PLACED;
        /* Phases of growth and of decay take the tree up and down through its heights. */
        const int operation = step / 40000 % 2 && rand_r(&seed) % 8 ? 0 : rand_r(&seed) % 5;
        const uintptr_t start = first * PAGE, end = (first + count) * PAGE;
        if (operation == 0)
            registry_forget(start, end);
        else if (operation == 1)
            registry_change(start, end, (struct region_change){.set_traits = bit});
        else if (operation == 2)
            registry_change(start, end, (struct region_change){.clear_traits = bit});
        else
            set_pages(first, count, MAPPING_ANON | bit);

        for (uint32_t *page = model + first; page < model + first + count; page++)
            *page = operation == 0   ? 0
                    : operation > 2  ? MAPPING_ANON | bit
                    : operation == 2 ? *page & ~bit
                    : *page          ? *page | bit
                                     : 0;
        if (step % 500 == 0)
            compare_with(model);
    }
}
END_TEST

START_TEST(holds_many_mappings)
{
    const uintptr_t count = 100000;
    for (uintptr_t i = count; i > 0; i--)
        set_pages(2 * i, 1, MAPPING_ANON);
    ck_assert_uint_eq(count_regions(), count);
    registry_forget(0, UINTPTR_MAX);
    ck_assert_uint_eq(count_regions(), 0);
}
END_TEST

static _Atomic unsigned wrong_answers, right_answers;

/* Each caller owns its pages, so it must read what it last wrote, or else nothing. */
static void write_and_read_back(uintptr_t page, uint32_t traits)
{
    struct region region;
    set_pages(page, 1, traits);
    if (registry_find(page * PAGE, &region))
        ++*(region.traits == traits ? &right_answers : &wrong_answers);
    if (traits % 3 == 0) {
        registry_forget(page * PAGE, (page + 1) * PAGE);
        wrong_answers += registry_find(page * PAGE, &region);
    }
}

static void *churn(void *argument)
{
    const uintptr_t thread = (uintptr_t)argument;
    unsigned seed = (unsigned)thread;
    for (uint32_t step = 0; step < 30000; step++)
        write_and_read_back((uintptr_t)rand_r(&seed) % 200 * THREADS + thread, 1 + step % 7);
    return NULL;
}

START_TEST(threads_never_read_a_wrong_answer)
{
    pthread_t threads[THREADS];
    for (uintptr_t i = 0; i < THREADS; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, churn, (void *)i), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    ck_assert_uint_eq(wrong_answers, 0);
    ck_assert_uint_gt(right_answers, 30000);
}
END_TEST

static _Atomic uint32_t signals_taken;

static void edit_in_handler(int signal)
{
    (void)signal;
    const uint32_t count = signals_taken++;
    write_and_read_back(10000 + 2 * (uintptr_t)count, MAPPING_ANON);
}

START_TEST(edits_from_signal_handlers_are_kept)
{
    sigaction(SIGPROF, &(struct sigaction){.sa_handler = edit_in_handler}, NULL);
    setitimer(ITIMER_PROF, &(struct itimerval){{0, 1000}, {0, 1000}}, NULL);
    while (signals_taken < 100)
        churn(NULL);
    signal(SIGPROF, SIG_IGN);

    ck_assert_uint_eq(wrong_answers, 0);
    registry_forget(0, 10000UL * PAGE);
    ck_assert_uint_eq(count_regions(), signals_taken);
}
END_TEST

SUITE("registry")
{
    tcase_add_test(cases, splits_and_merges);
    tcase_add_loop_test(cases, agrees_with_a_model, 1, 4);
    tcase_add_test(cases, holds_many_mappings);
    tcase_add_test(cases, threads_never_read_a_wrong_answer);
    tcase_add_test(cases, edits_from_signal_handlers_are_kept);
}
