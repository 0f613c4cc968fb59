/* Functions with each kind of first instruction that x86-64 has, for tests/linked/test_detours.c.
 * NAME_end follows each. */
#define LABEL(name) ".globl " name "\n.protected " name "\n" name ":\n"
#define FUNCTION(name, code)                                     \
    __asm__(".pushsection .text\n.balign 16\n" LABEL(#name) code \
            "\n" LABEL(#name "_end") ".popsection")

__asm__(".pushsection .data\nforty: .quad 40\n.popsection");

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
FUNCTION(counts_down, "jrcxz 1f; .fill 8, 1, 0x90; 1: ret");
FUNCTION(finds_itself, "call 1f; 1: pop %rax; ret");
FUNCTION(trapped, "int3; lea 40(%rdi), %rax; ret");
FUNCTION(garbled, ".byte 0x06; lea 40(%rdi), %rax; ret");
