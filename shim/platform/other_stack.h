/* Running a function on a stack of the caller's choice. */
#ifndef HV_PLATFORM_OTHER_STACK_H
#define HV_PLATFORM_OTHER_STACK_H

/* Calls `function` on the stack that ends at `top`, which is aligned to 16 bytes. Signals wait
 * until it returns, since a handler, such as a garbage collector's, may rely on being on its
 * thread's own stack. */
void hv_call_on_stack(void (*function)(void), char *top);

/* The processor's part of that. swapcontext() would do, but AddressSanitizer prints a warning in
 * any program that calls it. */
void hv_switch_and_call(void (*function)(void), char *top);

#endif
