/* Stacks that are hard to walk. */
#include "safety.h"

#include <execinfo.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <ucontext.h>

enum {
    STACK_SIZE = 64 * 1024
};

typedef void callback(void);

/* Each calls `function`. The last two claim that their caller's frame lies at `lie`. */
void call_without_cfi(callback *function);
void call_with_false_bp(callback *function, uintptr_t lie);
void call_on_stack(callback *function, uintptr_t lie, char *top);

#ifdef __x86_64__
__asm__(".text\n"
        "call_without_cfi: push %rax; call *%rdi; pop %rax; ret\n"
        "call_with_false_bp: .cfi_startproc; push %rbp; mov %rsi, %rbp; .cfi_def_cfa %rbp, 16\n"
        "  call *%rdi; pop %rbp; ret; .cfi_endproc\n"
        "call_on_stack: .cfi_startproc; push %rbp; push %rbx; mov %rsp, %rbx; mov %rdx, %rsp\n"
        "  mov %rsi, %rbp; .cfi_def_cfa %rbp, 16\n"
        "  call *%rdi; mov %rbx, %rsp; pop %rbx; pop %rbp; ret; .cfi_endproc\n");

/* push %rax; call *%rdi; pop %rax; ret */
static const unsigned char calling_code[] = {0x50, 0xff, 0xd7, 0x58, 0xc3};
#define UNW_STEP "_Ux86_64_step"
#else
__asm__(".text\n"
        "call_without_cfi: stp x29, x30, [sp, -16]!; blr x0; ldp x29, x30, [sp], 16; ret\n"
        "call_with_false_bp: .cfi_startproc; stp x29, x30, [sp, -16]!; mov x29, x1\n"
        "  .cfi_def_cfa x29, 16; .cfi_offset x30, -8\n"
        "  blr x0; ldp x29, x30, [sp], 16; ret; .cfi_endproc\n"
        "call_on_stack: .cfi_startproc; stp x29, x30, [sp, -32]!; str x19, [sp, 16]; mov x19, sp\n"
        "  mov sp, x2; mov x29, x1; .cfi_def_cfa x29, 16; .cfi_offset x30, -8\n"
        "  blr x0; mov sp, x19; ldr x19, [sp, 16]; ldp x29, x30, [sp], 32; ret; .cfi_endproc\n");

/* stp x29, x30, [sp, -16]!; blr x0; ldp x29, x30, [sp], 16; ret */
static const uint32_t calling_code[] = {0xa9bf7bfd, 0xd63f0000, 0xa8c17bfd, 0xd65f03c0};
#define UNW_STEP "_Uaarch64_step"
#endif

static char *map(size_t size) {
    char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

static void on_signal(int number) {
    (void)number;
    probe(); /* NOLINT */
}

static FRAME void aimed_signal(void) {
    CHECK(sigaltstack(&(stack_t){.ss_sp = map(STACK_SIZE), .ss_size = STACK_SIZE}, NULL) == 0);
    CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL) == 0);
    CHECK(sigaction(SIGUSR2, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK},
                    NULL) == 0);
    CHECK(raise(SIGUSR1) == 0 && raise(SIGUSR2) == 0);
}

static volatile sig_atomic_t interrupted;

static void on_timer(int number) {
    on_signal(number);
    interrupted = 1;
}

/* On arm64 a function that calls nothing keeps its return address in a register. */
static FRAME void spin(void) {
    while (!interrupted) {
    }
}

static FRAME void aimed_at_a_leaf(void) {
    CHECK(sigaction(SIGVTALRM, &(struct sigaction){.sa_handler = on_timer}, NULL) == 0);
    CHECK(setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_usec = 20000}, NULL) == 0);
    spin();
}

static ucontext_t scheduler, coroutine;

static void coroutine_body(void) {
    probe_spared();
    CHECK(swapcontext(&coroutine, &scheduler) == 0);
    aimed_probe();
}

static void coroutines(void) {
    for (volatile int i = 0; i < 3; i++) {
        CHECK(getcontext(&coroutine) == 0);
        coroutine.uc_stack = (stack_t){.ss_sp = map(STACK_SIZE), .ss_size = STACK_SIZE};
        coroutine.uc_link = &scheduler;
        makecontext(&coroutine, coroutine_body, 0);
        CHECK(swapcontext(&scheduler, &coroutine) == 0);
        check_accounts();
        CHECK(swapcontext(&scheduler, &coroutine) == 0);
        CHECK(munmap(coroutine.uc_stack.ss_sp, STACK_SIZE) == 0);
    }
}

static void both_probes(void) {
    probe_spared();
    aimed_probe();
}

static void generated_code(void) {
    char *page = memcpy(map(4096), calling_code, sizeof calling_code);
    __builtin___clear_cache(page, page + sizeof calling_code);
    CHECK(mprotect(page, 4096, PROT_READ | PROT_EXEC) == 0);
    ((void (*)(callback *))page)(both_probes);
}

static void bad_unwind_information(void) {
    call_without_cfi(both_probes);
    char *forbidden = map(4096);
    CHECK(mprotect(forbidden, 4096, PROT_NONE) == 0);
    const uintptr_t lies[] = {0, 1, (uintptr_t)forbidden, UINT64_C(0x7ffffffff000), -UINT64_C(64)};
    for (size_t i = 0; i < COUNT(lies); i++) {
        call_with_false_bp(both_probes, lies[i]);
    }
}

/* The false frame lies in a neighbouring stack, which was walked and has since been unmapped. */
static void vanished_stack(void) {
    char *low = map(2 * STACK_SIZE);
    char *high = low + STACK_SIZE;
    call_on_stack(both_probes, 0, high + STACK_SIZE);
    call_on_stack(both_probes, (uintptr_t)high + 64, high);
    CHECK(munmap(high, STACK_SIZE) == 0);
    call_on_stack(both_probes, (uintptr_t)high + 64, high);
}

static FRAME void realigned(size_t size) {
    volatile char aligned[64] __attribute__((aligned(256)));
    volatile char *variable = __builtin_alloca(size);
    aligned[0] = variable[0] = 1;
    probe();
    CHECK(aligned[0] == variable[0]);
}

static FRAME void descend(int depth) {
    volatile char ballast[4096];
    ballast[0] = 0;
    depth ? descend(depth - 1) : probe();
    CHECK(ballast[0] == 0);
}

static FRAME void aimed_from_afar(void) {
    static volatile size_t size = 100;
    realigned(size);
    descend(1000);
}

/* libunwind has a backtrace of its own, which must not take over. */
static void own_backtrace(void) {
    for (const char *const *name = (const char *const[]){"backtrace", UNW_STEP, NULL}; *name;
         name++) {
        Dl_info owner = {.dli_fname = "none"};
        (void)dladdr(dlsym(RTLD_DEFAULT, *name), &owner);
        printf("%s: %s\n", *name, owner.dli_fname ? owner.dli_fname : "none");
    }
    void *frames[32];
    printf("%d frames\n", backtrace(frames, COUNT(frames)));
    aimed_probe();
}

static FRAME void *call_plugin(const char *name, callback *function) {
    void *library = load(name);
    void (*const call)(callback *) = dlsym(library, "plugin_call");
    CHECK(call);
    call(function);
    CHECK(dlclose(library) == 0);
    return call;
}

/* The two libraries have the same layout, but other names and frame sizes. */
static void same_address(void) {
    int coincidences = 0;
    for (int i = 0; i < 10; i++) {
        const void *first = call_plugin("libsafety_spared.so", probe_spared);
        coincidences += call_plugin("libsafety_struck.so", probe) == first;
    }
    CHECK(coincidences > 0);
}

static void *use_plugins(void *plugins) {
    for (void **library = plugins; *library; library++) {
        ((void (*)(callback *))dlsym(*library, "plugin_call"))(probe_spared);
    }
    return NULL;
}

/* Enough copies of a library to make every thread's table of TLS blocks grow. */
static void many_tls_libraries(void) {
    for (int round = 0; round < 3; round++) {
        void *libraries[81] = {0};
        for (size_t i = 0; i + 1 < COUNT(libraries); i++) {
            char path[4096];
            snprintf(path, sizeof path, "%s/%zu.so", arguments[2], i);
            CHECK(libraries[i] = dlopen(path, RTLD_NOW));
            use_plugins(&libraries[i]);
        }
        join(spawn(use_plugins, libraries));
        for (size_t i = 0; libraries[i]; i++) {
            CHECK(dlclose(libraries[i]) == 0);
        }
        call_plugin("libsafety_struck.so", probe);
    }
    check_accounts();
}

HOST_MAIN(CASE(aimed_at_a_leaf), CASE(aimed_signal), CASE(coroutines), CASE(generated_code),
          CASE(bad_unwind_information), CASE(vanished_stack), CASE(aimed_from_afar),
          CASE(own_backtrace), CASE(same_address), CASE(many_tls_libraries))
