#include "platform/other_stack.h"

#include <signal.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

/* swapcontext() would do, but AddressSanitizer prints a warning in any program that calls it. */
static __attribute__((naked, noinline)) void
switch_and_call(__attribute__((unused)) void (*function)(void), __attribute__((unused)) char *top) {
    __asm__("push %rbp\n"
            "mov %rsp, %rbp\n"
            "mov %rsi, %rsp\n"
            "call *%rdi\n"
            "leave\n"
            "ret\n");
}

void hv_call_on_stack(void (*function)(void), char *top) {
    const uint64_t all = UINT64_MAX;
    uint64_t before = 0;
    const long blocked = syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof all);
    /* Through a pointer, so that the compiler assumes nothing about the registers that it keeps. */
    void (*volatile const call)(void (*)(void), char *) = switch_and_call;
    call(function, top);
    if (blocked == 0) {
        (void)syscall(SYS_rt_sigprocmask, SIG_SETMASK, &before, NULL, sizeof before);
    }
}
