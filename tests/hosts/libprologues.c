/* Functions with each kind of first instruction that the processor has, for
 * tests/linked/test_detours.c. NAME_end follows each. */
#define LABEL(name) ".globl " name "\n.protected " name "\n" name ":\n"
#define FUNCTION(name, code)                                     \
    __asm__(".pushsection .text\n.balign 16\n" LABEL(#name) code \
            "\n" LABEL(#name "_end") ".popsection")

__asm__(".pushsection .data\n.balign 8\nforty: .quad 40\n.popsection");

#ifdef __x86_64__
/* Each returns 42 when called with 2. */
FUNCTION(add_forty, "lea 40(%rdi), %rax; ret");
FUNCTION(loads, "mov forty(%rip), %rax; add %rdi, %rax; ret");
FUNCTION(compares, "cmpq $40, forty(%rip); je add_forty; ud2");
FUNCTION(loads_a_vector, "movq forty(%rip), %xmm1; movq %xmm1, %rax; add %rdi, %rax; ret");
FUNCTION(branches, "test %edi, %edi; jne 1f; ud2; 1: jmp add_forty");
FUNCTION(branches_far, "test %edi, %edi; {disp32} je 1f; jmp add_forty; 1: ud2");
FUNCTION(calls, "push %rax; call add_forty; pop %rdx; ret");
FUNCTION(padded, "endbr64; xchg %rax, %rdi; add $40, %rax; ret");
FUNCTION(only_looks_like_a_loop, "mov $0xfdeb, %eax; lea 40(%rdi), %rax; ret");
FUNCTION(tiny, "jmp 1f; .balign 16; 1: jmp add_forty");

FUNCTION(loops, "1: dec %edi; jg 1b; ret");
FUNCTION(loops_from_afar, "push %rbx; 1: dec %edi; .fill 300, 1, 0x90; jg 1b; pop %rbx; ret");
FUNCTION(tied_to_its_place, "jrcxz 1f; .fill 8, 1, 0x90; 1: ret");
FUNCTION(finds_itself, "call 1f; 1: pop %rax; ret");
FUNCTION(trapped, "int3; lea 40(%rdi), %rax; ret");
FUNCTION(garbled, ".byte 0x06; lea 40(%rdi), %rax; ret");
#else
/* Each returns 42 when called with 2. */
FUNCTION(add_forty, "add x0, x0, 40; ret");
FUNCTION(loads, "adrp x1, forty; ldr x1, [x1, :lo12:forty]; add x0, x0, x1; ret");
FUNCTION(compares, "tbnz x0, 1, add_forty; udf 0");
FUNCTION(loads_a_vector, "adr x1, forty; ldr d1, [x1]; fmov x1, d1; add x0, x0, x1; ret");
FUNCTION(branches, "cbnz x0, 1f; udf 0; 1: b add_forty");
FUNCTION(branches_far, "cbz x0, 1f; b add_forty; 1: udf 0");
FUNCTION(calls,
         "paciasp; stp x29, x30, [sp, -16]!; bl add_forty; ldp x29, x30, [sp], 16; autiasp; ret");
FUNCTION(padded, "bti c; add x0, x0, 40; ret");
FUNCTION(only_looks_like_a_loop, "mov x1, 20; 1: add x0, x0, 2; subs x1, x1, 1; b.gt 1b; ret");
FUNCTION(tiny, "b add_forty");

FUNCTION(loops, "1: subs x0, x0, 1; b.gt 1b; ret");
FUNCTION(loops_from_afar, "bti c; 1: sub x0, x0, 1; .fill 300, 4, 0xd503201f; cbnz x0, 1b; ret");
FUNCTION(tied_to_its_place, "ldr x0, forty; ret");
FUNCTION(finds_itself, "bl 1f; 1: mov x0, x30; ret");
FUNCTION(trapped, "brk 0; add x0, x0, 40; ret");
FUNCTION(garbled, ".inst 0xffffffff; add x0, x0, 40; ret");
#endif
