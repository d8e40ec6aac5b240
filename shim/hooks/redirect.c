#include "shim/hooks/redirect.h"

#if defined(__x86_64__)

#include <errno.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/macros.h"
#include "base/sys.h"
#include "shim/hooks/export.h"
#include "shim/lock.h"
#include "shim/log/log.h"
#include "shim/objects.h"
#include "shim/track/track.h"

#define HANDLE(hook, ...) call_handle(CALL(hook, ENTRY_LIBC, __VA_ARGS__))

static HOT ANY_STACK __attribute__((noinline)) long handle_madvise(long address, long length,
                                                                   int advice, void *return_address)
{
    return call_handle(&(struct call){
        HOOK_MADVISE, ENTRY_LIBC, (uintptr_t)return_address, {address, length, advice}});
}

static HOT long in_madvise(long address, long length, int advice)
{
    if (passes_advice(advice))
        return libc_result(SYS(madvise, address, length, advice));
    return handle_madvise(address, length, advice, __builtin_return_address(0));
}

static ANY_STACK long in_posix_madvise(long address, long length, int advice)
{
    return HANDLE(HOOK_POSIX_MADVISE, address, length, advice);
}

static ANY_STACK long in_mmap(long address, long length, int protection, int flags, int file,
                              long offset)
{
    return HANDLE(HOOK_MMAP, address, length, protection, flags, file, offset);
}

static ANY_STACK long in_munmap(long address, long length)
{
    return HANDLE(HOOK_MUNMAP, address, length);
}

static ANY_STACK long in_mremap(long address, long old_length, long new_length, int flags,
                                long target)
{
    return HANDLE(HOOK_MREMAP, address, old_length, new_length, flags,
                  flags & (MREMAP_FIXED | MREMAP_DONTUNMAP) ? target : 0);
}

static ANY_STACK long in_mprotect(long address, long length, int protection)
{
    return HANDLE(HOOK_MPROTECT, address, length, protection);
}

static ANY_STACK long in_mlock(long address, long length)
{
    return HANDLE(HOOK_MLOCK, address, length);
}

static ANY_STACK long in_munlock(long address, long length)
{
    return HANDLE(HOOK_MUNLOCK, address, length);
}

static ANY_STACK long in_brk(uintptr_t wanted)
{
    const uintptr_t now = (uintptr_t)SYS(brk, wanted);
    __curbrk = (void *)now;
    if (shim_is_active())
        track_break(CALL(HOOK_BRK, ENTRY_LIBC, 0), now);
    return libc_result(now < wanted ? -ENOMEM : 0);
}

static ANY_STACK long in_execve(const char *path, char *const *arguments, char *const *environment)
{
    log_flush();
    return libc_result(SYS(execve, path, arguments, environment));
}

static ANY_STACK void in_exit(int status)
{
    signals_block_all();
    log_finish(true);
    for (;;) {
        SYS(exit_group, status);
        SYS(exit, status);
    }
}

/* The last two are redirected only for a log, whose last records they would otherwise lose. */
static const struct {
    enum hook hook;
    void *replacement;
} redirects[] = {
    {HOOK_MADVISE, in_madvise}, {HOOK_POSIX_MADVISE, in_posix_madvise},
    {HOOK_MMAP, in_mmap},       {HOOK_MUNMAP, in_munmap},
    {HOOK_MREMAP, in_mremap},   {HOOK_MPROTECT, in_mprotect},
    {HOOK_MLOCK, in_mlock},     {HOOK_MUNLOCK, in_munlock},
    {HOOK_BRK, in_brk},         {HOOK_EXECVE, in_execve},
    {HOOK_EXIT, in_exit},
};

enum { NEAR_JUMP = 5, FAR_JUMP = 13, CALL_OPCODE = 0xe8, BREAKPOINT = 0xcc };

static uint8_t *libc_entries[HOOK_COUNT];

extern char __libc_single_threaded __attribute__((weak));

static bool has_one_thread(void)
{
    if (&__libc_single_threaded)
        return __libc_single_threaded;
    /* Before glibc 2.32: a folder has two links, and one more for each folder in it. */
    struct stat tasks = {0};
    return SYS(newfstatat, AT_FDCWD, "/proc/self/task", &tasks) == 0 && tasks.st_nlink == 3;
}

/* Indirect calls must still land on an endbr64. */
static uint8_t *patch_site(uint8_t *function)
{
    return function + (memcmp(function, "\xf3\x0f\x1e\xfa", 4) == 0 ? 4 : 0);
}

static bool is_near(const uint8_t *site, const void *target)
{
    const intptr_t distance = (intptr_t)target - (intptr_t)(site + NEAR_JUMP);
    return distance == (int32_t)distance;
}

/* Whether this is still a plain wrapper of the system call, with room for the jump. */
static bool is_recognised(struct symbol function, int number, const void *replacement)
{
    if (!function.address || function.size < NEAR_JUMP + 4 || function.size > 512)
        return false;
    const uint8_t *const site = patch_site(function.address);
    const size_t size = function.size - (size_t)(site - (uint8_t *)function.address);
    const size_t jump = is_near(site, replacement) ? NEAR_JUMP : FAR_JUMP;

    /* Other tools begin with a jump, a call, a push, or the load of a 64-bit address. */
    static const uint8_t diversions[] = {0xe9, 0xeb, CALL_OPCODE, 0xff, 0x68};
    const bool diverted = memchr(diversions, site[0], sizeof diversions) ||
                          ((site[0] & 0xfe) == 0x48 && (site[1] & 0xf8) == 0xb8);
    return size >= jump && !diverted && !memchr(site, BREAKPOINT, jump) &&
           memmem(site, size, &number, sizeof number) && memmem(site, size, "\x0f\x05", 2);
}

static void write_jump(uint8_t *site, void *target)
{
    if (is_near(site, target)) {
        const int32_t distance = (int32_t)((intptr_t)target - (intptr_t)(site + NEAR_JUMP));
        uint8_t jump[NEAR_JUMP] = {0xe9};
        memcpy(jump + 1, &distance, sizeof distance);
        memcpy(site, jump, sizeof jump);
    } else {
        uint8_t jump[FAR_JUMP] = {0x49, 0xbb, [10] = 0x41, 0xff, 0xe3}; /* mov to r11; jmp r11 */
        memcpy(jump + 2, &target, sizeof target);
        memcpy(site, jump, sizeof jump);
    }
}

/*
 * A buffered log remembers who each thread is, and must hear of a vfork. No C function can stand
 * in for vfork, so its one instruction that loads the call's number becomes a detour through here.
 */
__attribute__((used)) const uint8_t *vfork_goes_on_at;
__attribute__((visibility("hidden"))) void vfork_detour(void);
__asm__(".pushsection .text.vfork_detour, \"ax\", @progbits\n"
        ".globl vfork_detour\n"
        ".hidden vfork_detour\n"
        "vfork_detour:\n"
        "mov identity_is_certain@gottpoff(%rip), %rax\n"
        "movb $0, %fs:(%rax)\n"
        "mov $0x3a, %eax\n"
        "notrack jmp *vfork_goes_on_at(%rip)\n"
        ".popsection");

/* NULL unless vfork begins as expected: pop %rdi; mov $58, %eax; syscall. */
static uint8_t *find_vfork_site(void)
{
    static const char opening[] = "\x5f\xb8\x3a\0\0\0\x0f\x05";
    uint8_t *const function = objects_libc_symbol("vfork").address;
    uint8_t *const start = function ? patch_site(function) : NULL;
    return start && memcmp(start, opening, sizeof opening - 1) == 0 &&
                   is_near(start + 1, vfork_detour)
               ? start + 1
               : NULL;
}

const char *redirect_libc(void)
{
    if (!has_one_thread())
        return "threads were already running";

    const size_t count = COUNT_OF(redirects) - (shim.logs ? 0 : 2);
    uint8_t *functions[COUNT_OF(redirects)];
    uintptr_t low = UINTPTR_MAX, high = 0;
    for (size_t i = 0; i < count; i++) {
        const struct hook_info *const info = &hook_table[redirects[i].hook];
        const struct symbol function = objects_libc_symbol(info->name);
        if (!is_recognised(function, info->number, redirects[i].replacement))
            return "glibc's code is not as expected, or another tool has changed it";
        functions[i] = function.address;
        low = LESSER(low, (uintptr_t)function.address & ~(shim.page_size - 1));
        high = GREATER(high, (uintptr_t)function.address + function.size);
    }
    const bool buffers = shim.logs && shim.plan.settings.log_mode == LOG_BUFFERED;
    uint8_t *const vfork_site = buffers ? find_vfork_site() : NULL;
    if (vfork_site) {
        vfork_goes_on_at = vfork_site + NEAR_JUMP;
        low = LESSER(low, (uintptr_t)vfork_site & ~(shim.page_size - 1));
        high = GREATER(high, (uintptr_t)vfork_goes_on_at);
    }

    if (SYS(mprotect, low, high - low, PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
        return "the system forbids writable code";
    for (size_t i = 0; i < count; i++) {
        const enum hook hook = redirects[i].hook;
        write_jump(patch_site(functions[i]), redirects[i].replacement);
        libc_entries[hook] = functions[i];
        hook_links[hook].is_floor = hook_links[hook].next == functions[i];
    }
    if (vfork_site)
        write_jump(vfork_site, vfork_detour);
    SYS(mprotect, low, high - low, PROT_READ | PROT_EXEC);
    hook_links[HOOK_MMAP64].is_floor = hook_links[HOOK_MMAP64].next == libc_entries[HOOK_MMAP];
    return NULL;
}

HOT bool call_is_glibcs_own(const struct call *call)
{
    /*
     * Only glibc can reach its function by a direct call. A return address within it proves less:
     * a callback of the program's that ends in madvise has one too.
     */
    const uint8_t *const after = (const uint8_t *)call->return_address;
    const uint8_t *const function = libc_entries[call->hook];
    struct object object;
    if (call->entry != ENTRY_LIBC ||
        (objects_can_be_found() &&
         !(object_at(call->return_address, &object) && object_is_libc(&object))))
        return false;
    int32_t distance;
    memcpy(&distance, after - sizeof distance, sizeof distance);
    return after[-NEAR_JUMP] == CALL_OPCODE && after + distance == function;
}

#else

const char *redirect_libc(void)
{
    return "glibc can be redirected on x86-64 only";
}

HOT bool call_is_glibcs_own(const struct call *call)
{
    (void)call;
    return false;
}

#endif
