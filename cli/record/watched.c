#include "cli/record/watched.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/probe/tracking.h"
#include "record/ring.h"

/* A program attaches the ring only once the loader has done, and it may be large or cold. */
#define TIME_TO_LOAD_NS (50 * NS_PER_MS)

enum { LONGEST_SHORT_NAME = 15 };

/* Until its own records say: the kernel's short name is that of the file as it was executed. */
static void guess_name(struct watched_program *program, const struct process_facts *facts)
{
    const bool is_whole =
        strlen(facts->name) < LONGEST_SHORT_NAME && strcmp(facts->name, "exe") != 0;
    snprintf(program->exe, sizeof program->exe, "%s", is_whole ? facts->name : program->file);
}

int watched_open(struct watched *watched, pid_t pid, const struct watched *parent)
{
    *watched = (struct watched){.fate = -1};
    struct process_facts facts;
    int error = process_open(&watched->process, pid);
    if (!error)
        error = process_read_facts(&watched->process, &facts);
    if (!error)
        error = clock_getcpuclockid(pid, &watched->cpu_clock);
    if (error) {
        process_close(&watched->process);
        return error;
    }
    watched->fate = tracking_open_fate(pid);
    watched->began_ns = facts.start_ns;
    struct watched_program *const program = &watched->program;
    process_read_exe(&watched->process, program->file, sizeof program->file);
    program->heap_start = facts.heap_start;
    const bool is_copy = parent && strcmp(parent->program.file, program->file) == 0;
    if (is_copy && parent->program.heap_start == program->heap_start)
        memcpy(program->exe, parent->program.exe, sizeof program->exe);
    else
        guess_name(program, &facts);
    return 0;
}

void watched_caveat(const struct watched *watched, struct scene *scene, const char *words)
{
    if (scene->caveats++ < MOST_CAVEATS)
        write_caveat(scene->journal, watched_who(watched), "%s (pid %d) %s", watched->program.exe,
                     watched->process.pid, words);
}

/* Under reach = all, an exec passes through this command on its way to the program. */
static bool is_our_launcher(const struct watched_program *program, const struct scene *scene)
{
    return scene->roll && !program->ring_address && strcmp(program->file, scene->our_file) == 0;
}

static void leave_program(struct watched *watched, struct scene *scene)
{
    const struct watched_program *const program = &watched->program;
    if (is_our_launcher(program, scene))
        return;
    if (program->is_closed && !program->is_walked)
        watched_caveat(watched, scene,
                       scene->roll ? "may not be looked into by this user: only its totals are "
                                     "sampled, and its calls may be missing."
                                   : "may not be looked into by this user: only its totals are "
                                     "sampled.");
    else if (!program->ring_address && program->ring_misses > 1)
        watched_caveat(watched, scene,
                       "was sampled, but its calls were not followed: it is static (try --reach "
                       "all) or setuid, or was started as another user, with a cleared environment "
                       "or in a container.");
}

static void notice_exec(struct watched *watched, struct scene *scene,
                        const struct process_facts *facts)
{
    const uint64_t heap_start = facts->heap_start;
    struct watched_program *const program = &watched->program;
    char file[sizeof program->file];
    process_read_exe(&watched->process, file, sizeof file);
    /* A process that closes itself to us hides both, though it is the same program. */
    if (!*file || !heap_start ||
        (heap_start == program->heap_start && strcmp(file, program->file) == 0))
        return;
    leave_program(watched, scene);
    memcpy(watched->former_exe, program->exe, sizeof watched->former_exe);
    *program = (struct watched_program){.heap_start = heap_start};
    memcpy(program->file, file, sizeof file);
    guess_name(program, facts);
}

static void seek_ring(struct watched *watched, const struct scene *scene)
{
    struct watched_program *const program = &watched->program;
    const uint64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    const bool is_due = now_ns - program->ring_sought_ns >=
                        TIME_TO_LOAD_NS << LESSER(program->ring_misses, 16) >> 1;
    char exe[sizeof program->exe];
    if (!is_due &&
        (program->ring_misses > 1 || !roll_find_name(scene->roll, watched->process.pid, exe)))
        return;
    const int error =
        tracking_find_segment(&watched->process, scene->segment, &program->ring_address);
    program->is_closed |= error == EACCES || error == EPERM;
    if (is_due) {
        program->ring_misses += !error && !program->ring_address;
        program->ring_sought_ns = now_ns;
    }
}

/* The ring's pages are ours, though the kernel counts them for each process that wrote to them. */
static void discount_ring(struct watched *watched)
{
    struct watched_program *const program = &watched->program;
    struct sample *const sample = &program->sample;
    if (sample->shmem != program->shmem_with_ring)
        program->ring_resident =
            tracking_resident(&watched->process, program->ring_address, sizeof(struct ring));
    program->shmem_with_ring = sample->shmem;
    const uint64_t ours = LESSER(program->ring_resident, sample->shmem);
    sample->shmem -= ours;
    sample->rss -= LESSER(ours, sample->rss);
    sample->peak_rss -= LESSER(ours, sample->peak_rss);
}

static void measure_activity(struct watched *watched)
{
    const uint64_t now_ns = clock_ns(CLOCK_MONOTONIC), cpu_ns = clock_ns(watched->cpu_clock);
    watched->is_quiet =
        watched->sampled_ns && cpu_ns - watched->cpu_ns < (now_ns - watched->sampled_ns) / 20;
    watched->sampled_ns = now_ns;
    watched->cpu_ns = cpu_ns;
}

bool watched_sample(struct watched *watched, struct scene *scene)
{
    struct watched_program *const program = &watched->program;
    struct process_facts facts;
    watched->is_alive = false;
    if (process_find_memory(&watched->process, &facts) != 0) {
        if (!watched->ended_ns) {
            watched->ended_ns = clock_ns(CLOCK_REALTIME);
            watched->elapsed_ns = clock_ns(CLOCK_BOOTTIME) - watched->began_ns;
        }
        return process_read_facts(&watched->process, &facts) != ESRCH;
    }
    watched->ended_ns = 0;
    notice_exec(watched, scene, &facts);
    if (scene->roll && !program->ring_address)
        seek_ring(watched, scene);
    if (is_our_launcher(program, scene) || sample_take(&watched->process, &program->sample) != 0)
        return true;
    if (program->ring_address) {
        /* The start of this program may not have been read yet. */
        char exe[sizeof program->exe];
        if (roll_find_name(scene->roll, watched->process.pid, exe) &&
            strcmp(exe, watched->former_exe) != 0)
            memcpy(program->exe, exe, sizeof exe);
        discount_ring(watched);
    }
    watched->parent = facts.parent;
    watched->all_reads = program->sample.read_bytes;
    measure_activity(watched);
    watched->peak_rss = GREATER(watched->peak_rss, program->sample.peak_rss);
    watched->peak_rss = GREATER(watched->peak_rss, program->sample.rss);
    watched->is_alive = true;
    program->samples++;
    return true;
}

void watched_write_sample(struct watched *watched, const struct scene *scene, uint64_t time_ns)
{
    if (watched->all_reads > watched->children_reads + watched->own_reads)
        watched->own_reads = watched->all_reads - watched->children_reads;
    struct sample sample = watched->program.sample;
    sample.read_bytes = watched->own_reads;
    write_sample(scene->journal, watched_who(watched), time_ns, &sample,
                 watched->program.is_walked);
}

void watched_close(struct watched *watched, struct scene *scene)
{
    leave_program(watched, scene);
    process_close(&watched->process);
    if (watched->fate >= 0)
        close(watched->fate);
}
