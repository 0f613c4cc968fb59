/* decoder.h for x86-64. */
#include "platform/decoder.h"

#include "platform/loader.h"

#include <capstone/capstone.h>
#include <dlfcn.h>
#include <string.h>

#ifndef __x86_64__
#error "the shim decodes x86-64 instructions only"
#endif

#define QUOTED(number) #number
#define LIBRARY(major) "libcapstone.so." QUOTED(major)

/* Capstone's structures change with each major version, so only the header's own will do. */
const char hv_decoder_library[] = LIBRARY(CS_API_MAJOR);

static struct {
    void *library;
    csh handle;
    __typeof__(cs_disasm_iter) *next;
    __typeof__(cs_close) *close;
} capstone;

bool hv_decoder_open(void) {
    capstone.library = hv_loader_open(hv_decoder_library, RTLD_LAZY | RTLD_LOCAL);
    if (!capstone.library) {
        return false;
    }
    __typeof__(cs_open) *const open = dlsym(capstone.library, "cs_open");
    __typeof__(cs_option) *const set = dlsym(capstone.library, "cs_option");
    capstone.next = dlsym(capstone.library, "cs_disasm_iter");
    capstone.close = dlsym(capstone.library, "cs_close");
    if (open && set && capstone.next && capstone.close &&
        open(CS_ARCH_X86, CS_MODE_64, &capstone.handle) == CS_ERR_OK &&
        set(capstone.handle, CS_OPT_DETAIL, CS_OPT_ON) == CS_ERR_OK) {
        return true;
    }
    hv_decoder_close();
    return false;
}

void hv_decoder_close(void) {
    if (capstone.handle) {
        (void)capstone.close(&capstone.handle);
    }
    (void)dlclose(capstone.library);
    memset(&capstone, 0, sizeof capstone);
}

static bool is_relative_branch(const cs_insn *decoded) {
    const cs_detail *detail = decoded->detail;
    const cs_x86 *x86 = &detail->x86;
    return decoded->id == X86_INS_XBEGIN ||
           (x86->op_count == 1 && x86->operands[0].type == X86_OP_IMM &&
            (memchr(detail->groups, CS_GRP_JUMP, detail->groups_count) ||
             memchr(detail->groups, CS_GRP_BRANCH_RELATIVE, detail->groups_count) ||
             decoded->id == X86_INS_CALL));
}

static void sort_branch(const cs_insn *decoded, struct hv_instruction *instruction) {
    const cs_x86 *x86 = &decoded->detail->x86;
    const bool is_short_conditional = (x86->opcode[0] & 0xf0) == 0x70;
    const bool is_long_conditional = x86->opcode[0] == 0x0f && (x86->opcode[1] & 0xf0) == 0x80;
    instruction->target = (uintptr_t)x86->operands[0].imm;
    if (decoded->id == X86_INS_JMP) {
        instruction->kind = HV_INSTRUCTION_JUMP;
    } else if (is_short_conditional || is_long_conditional) {
        instruction->kind = HV_INSTRUCTION_CONDITIONAL;
        instruction->condition = x86->opcode[is_long_conditional] & 0x0f;
    } else if (decoded->id == X86_INS_CALL &&
               instruction->target != instruction->address + instruction->size) {
        instruction->kind = HV_INSTRUCTION_CALL;
    } else {
        /* loop, jrcxz, xbegin, or a call that is made only to learn its own address. */
        instruction->kind = HV_INSTRUCTION_FIXED;
    }
}

/* The distance follows the ModR/M byte. Capstone 4 misplaces fields of some instructions, so its
 * answer is checked against the bytes. */
static void sort_data(const cs_insn *decoded, const x86_op_mem *memory,
                      struct hv_instruction *instruction) {
    const size_t field = decoded->detail->x86.encoding.modrm_offset + 1U;
    const int32_t distance = (int32_t)memory->disp;
    if (memory->base != X86_REG_RIP || field + sizeof distance > decoded->size ||
        (decoded->bytes[field - 1] & 0xc7) != 0x05 ||
        memcmp(&decoded->bytes[field], &distance, sizeof distance) != 0) {
        instruction->kind = HV_INSTRUCTION_FIXED;
        return;
    }
    instruction->kind = HV_INSTRUCTION_DATA;
    instruction->field = field;
    instruction->target = instruction->address + instruction->size + (uintptr_t)memory->disp;
}

static enum hv_instruction_kind kind_by_name(x86_insn name) {
    switch (name) {
    case X86_INS_NOP:
    case X86_INS_INT3:
        return HV_INSTRUCTION_FILLER;
    case X86_INS_ENDBR64:
        return HV_INSTRUCTION_LANDING_PAD;
    default:
        return HV_INSTRUCTION_PLAIN;
    }
}

bool hv_decode(uintptr_t address, uintptr_t end, struct hv_instruction *instruction) {
    static cs_detail detail;
    static cs_insn decoded = {.detail = &detail};
    const uint8_t *code = (const uint8_t *)address;
    size_t left = end - address;
    uint64_t position = address;
    if (address >= end || !capstone.next(capstone.handle, &code, &left, &position, &decoded)) {
        return false;
    }
    *instruction = (struct hv_instruction){
        .kind = kind_by_name(decoded.id), .address = address, .size = decoded.size};
    if (is_relative_branch(&decoded)) {
        sort_branch(&decoded, instruction);
    }
    for (size_t i = 0; i < detail.x86.op_count; i++) {
        const cs_x86_op *operand = &detail.x86.operands[i];
        if (operand->type == X86_OP_MEM &&
            (operand->mem.base == X86_REG_RIP || operand->mem.base == X86_REG_EIP)) {
            sort_data(&decoded, &operand->mem, instruction);
        }
    }
    return true;
}
