#include "cli/probe/gather.h"

#include "cli/probe/sample.h"

int state_gather(struct process *process, const struct gathering *how, struct process_state *state)
{
    struct sample sample = {0};
    const int error = sample_take(process, &sample);
    if (error)
        return error;
    sample_walk(process, &sample);
    *state = (struct process_state){
        .pid = (uint64_t)process->pid,
        .gaps = GAP_MAPPINGS,
        .rss = sample.rss,
        .anon = sample.anon,
        .file = sample.file,
        .shmem = sample.shmem,
        .swap = sample.swap,
        .huge = sample.huge,
        .lazy_free = sample.lazy_free,
        .hugetlb = sample.hugetlb,
        .page_tables = sample.page_tables,
        .major_faults = sample.major_faults,
        .read_bytes = sample.read_bytes,
    };
    process_read_exe(process, state->exe, sizeof state->exe);
    if (how->files)
        how->files->count = 0;
    return 0;
}
