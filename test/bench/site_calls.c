/* site_calls madvise|mprotect: prints the nanoseconds that one such call takes. Linked statically.
 */
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

enum { COUNT = 100000, SIZE = 4096 };

static double now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

int main(int argc, char **argv)
{
    void *const page = mmap(NULL, SIZE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const int advises = strcmp(argv[argc - 1], "madvise") == 0;
    const double began = now_ns();
    for (int i = 0; i < COUNT; i++)
        if (advises ? madvise(page, SIZE, MADV_DONTNEED) : mprotect(page, SIZE, PROT_READ))
            return 1;
    printf("%f\n", (now_ns() - began) / COUNT);
    return 0;
}
