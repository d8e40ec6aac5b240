#include "cli/sites/numbers.h"

#include "base/macros.h"

bool number_is_watched(uint64_t number)
{
    /* x86-64's numbers, whatever this is built for. */
    static const struct {
        uint16_t number;
        const char *name;
    } watched[] = {
        {9, "mmap"},       {10, "mprotect"},
        {11, "munmap"},    {NUMBER_BRK, "brk"},
        {25, "mremap"},    {NUMBER_MADVISE, "madvise"},
        {30, "shmat"},     {33, "dup2"},
        {56, "clone"},     {57, "fork"},
        {59, "execve"},    {67, "shmdt"},
        {149, "mlock"},    {150, "munlock"},
        {151, "mlockall"}, {152, "munlockall"},
        {157, "prctl"},    {231, "exit_group"},
        {292, "dup3"},     {317, "seccomp"},
        {325, "mlock2"},   {329, "pkey_mprotect"},
        {435, "clone3"},   {440, "process_madvise"},
    };
    for (size_t i = 0; i < COUNT_OF(watched); i++)
        if (watched[i].number == number)
            return true;
    return false;
}

enum { MOST_QUESTIONS = 256 };

/* Each question is what a register holds before an instruction. */
struct search {
    struct numbers found;
    size_t count;
    struct question {
        uint32_t offset;
        ZydisRegister holder;
    } questions[MOST_QUESTIONS];
};

static void ask(struct search *search, uint32_t offset, ZydisRegister holder)
{
    for (size_t i = 0; i < search->count; i++)
        if (search->questions[i].offset == offset && search->questions[i].holder == holder)
            return;
    if (search->count == MOST_QUESTIONS)
        search->found.is_unknown = true;
    else
        search->questions[search->count++] = (struct question){offset, holder};
}

static bool changes(const struct instruction *instruction, ZydisRegister holder)
{
    const enum step_kind kind = step_kind_of(&instruction->is);
    const bool outlasts_calls = holder == ZYDIS_REGISTER_RBX || holder == ZYDIS_REGISTER_RBP ||
                                (holder >= ZYDIS_REGISTER_R12 && holder <= ZYDIS_REGISTER_R15);
    if ((kind == STEP_CALL && !outlasts_calls) ||
        (kind == STEP_SYSCALL && holder == ZYDIS_REGISTER_RAX))
        return true;
    for (size_t i = 0; i < instruction->is.operand_count; i++) {
        const ZydisDecodedOperand *const operand = &instruction->operands[i];
        if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER &&
            (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) &&
            whole_register(operand->reg.value) == holder)
            return true;
    }
    return false;
}

/* Finds what a register holds after an instruction, or asks again before it. */
static void look_behind(struct search *search, const struct flow *flow, uint32_t offset,
                        ZydisRegister holder)
{
    struct instruction instruction;
    if (!decode_fully(flow->code, offset, &instruction) || !changes(&instruction, holder)) {
        ask(search, offset, holder);
        return;
    }
    const ZydisMnemonic mnemonic = instruction.is.mnemonic;
    const ZydisDecodedOperand *const to = &instruction.operands[0], *const from = to + 1;
    /* musl loads a number into %al, having cleared the rest. */
    const bool moves = (mnemonic == ZYDIS_MNEMONIC_MOV || mnemonic == ZYDIS_MNEMONIC_MOVSXD) &&
                       (to->size >= 32 || from->type == ZYDIS_OPERAND_TYPE_IMMEDIATE);
    if (moves && from->type == ZYDIS_OPERAND_TYPE_IMMEDIATE) {
        search->found.is_watched |= number_is_watched(from->imm.value.u);
        search->found.is_madvise |= from->imm.value.u == NUMBER_MADVISE;
        search->found.is_brk |= from->imm.value.u == NUMBER_BRK;
    } else if (moves && from->type == ZYDIS_OPERAND_TYPE_REGISTER) {
        ask(search, offset, whole_register(from->reg.value));
    } else {
        const bool zeroes = mnemonic == ZYDIS_MNEMONIC_XOR &&
                            from->type == ZYDIS_OPERAND_TYPE_REGISTER &&
                            from->reg.value == to->reg.value;
        search->found.is_unknown |= !zeroes;
    }
}

struct numbers numbers_at(const struct flow *flow, uint32_t offset)
{
    struct search search = {.count = 0};
    ask(&search, offset, ZYDIS_REGISTER_RAX);
    for (size_t next = 0; next < search.count; next++) {
        const struct question question = search.questions[next];
        const bool is_start = flow->steps[question.offset].is_start;
        if (is_start && question.holder == ZYDIS_REGISTER_RDI) {
            search.found.is_argument = true;
            continue;
        }
        search.found.is_unknown |= is_start;
        uint32_t sources[MOST_SOURCES];
        const size_t count = flow_sources(flow, question.offset, sources);
        search.found.is_unknown |= count > MOST_SOURCES;
        for (size_t i = 0; i < LESSER(count, MOST_SOURCES); i++)
            look_behind(&search, flow, sources[i], question.holder);
    }
    return search.found;
}
