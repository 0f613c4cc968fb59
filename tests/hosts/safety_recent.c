/* Stacks that begin at the same pc and sp, and differ further out. A thread that took one for the
 * other would fail the wrong call. */
#include "safety.h"

#include <sys/mman.h>
#include <ucontext.h>

enum {
    SMALL_PROBE = 424, /* the shim is told to fail this size too under aimed_* */
    ROUNDS = 5,
    STACK_SIZE = 256 * 1024,
};

typedef void callback(void);

static bool aimed;
static uintptr_t probed_at;

static FRAME void judge(void *block) {
    probed_at = (uintptr_t)__builtin_frame_address(0);
    CHECK(!block == (aimed && heapvise_present()));
    free(block);
}

static FRAME void small_probe(void) {
    judge(malloc(SMALL_PROBE));
}

/* Calls each in turn from one place. Both must reach the probe with the same stack pointer. */
static FRAME void alternate(callback *spared, callback *struck) {
    callback *volatile const functions[] = {spared, spared, struck, struck};
    uintptr_t first = 0;
    for (volatile size_t i = 0; i < ROUNDS * COUNT(functions); i++) {
        aimed = i % COUNT(functions) >= 2;
        functions[i % COUNT(functions)]();
        first = first ? first : probed_at;
        CHECK(probed_at == first);
    }
}

/* Defines NAME_spared and aimed_NAME, which differ only in their names. */
#define TWINS(name, statement)              \
    static volatile int name##_calls[2];    \
    static FRAME void name##_spared(void) { \
        statement;                          \
        name##_calls[0]++;                  \
    }                                       \
    static FRAME void aimed_##name(void) {  \
        statement;                          \
        name##_calls[1]++;                  \
    }

static volatile int depth;

static FRAME void descend(int left) {
    left ? descend(left - 1) : small_probe();
}

TWINS(caller, descend(depth))

/* They differ within a site's frames, past those, and past all that a thread keeps of a stack. */
static void twins(void) {
    static const int depths[] = {0, 20, 40, 400};
    for (size_t i = 0; i < COUNT(depths); i++) {
        depth = depths[i];
        alternate(caller_spared, aimed_caller);
    }
}

/* Its frame reaches down to `floor`, and leaves untouched whatever earlier calls put there. */
static FRAME void stretch_to(uintptr_t floor) {
    char *volatile room = __builtin_alloca((uintptr_t)__builtin_frame_address(0) - floor);
    (void)room;
    judge(malloc(SMALL_PROBE));
}

/* The same, but by the time of the call its frame pointer is found only on the stack. */
static FRAME void stretch_further_out(uintptr_t floor) {
    char *volatile room = __builtin_alloca((uintptr_t)__builtin_frame_address(0) - floor);
    (void)room;
    stretch_to(floor - 256);
}

static uintptr_t floor_of_stack;
static void (*volatile stretch)(uintptr_t floor);

/* Its return addresses lie deep, and outlast the next function's call. */
static FRAME void with_large_frame(void) {
    volatile char ballast[2048];
    ballast[0] = 0;
    stretch(floor_of_stack);
    CHECK(!ballast[0]);
}

static FRAME void aimed_with_small_frame(void) {
    stretch(floor_of_stack);
}

static void variable_frames(void) {
    floor_of_stack = (uintptr_t)__builtin_frame_address(0) - 16384;
    stretch = stretch_to;
    alternate(with_large_frame, aimed_with_small_frame);
    stretch = stretch_further_out;
    alternate(with_large_frame, aimed_with_small_frame);
}

static char *other_stack;

static void map_other_stack(void) {
    other_stack = mmap(other_stack, STACK_SIZE, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | (other_stack ? MAP_FIXED : 0), -1, 0);
    CHECK(other_stack != MAP_FAILED);
}

static void run_coroutine(callback *body) {
    static ucontext_t scheduler;
    static ucontext_t coroutine;
    map_other_stack();
    CHECK(getcontext(&coroutine) == 0);
    coroutine.uc_stack = (stack_t){.ss_sp = other_stack, .ss_size = STACK_SIZE};
    coroutine.uc_link = &scheduler;
    makecontext(&coroutine, body, 0);
    CHECK(swapcontext(&scheduler, &coroutine) == 0);
}

static void start_spared(void) {
    run_coroutine(caller_spared);
}

static void start_struck(void) {
    run_coroutine(aimed_caller);
}

static void coroutines(void) {
    alternate(start_spared, start_struck);
}

static void on_signal(int number) {
    (void)number;
    small_probe(); /* NOLINT */
}

TWINS(raiser, CHECK(raise(SIGUSR1) == 0))

/* The handler's frames are the same each time. Only the interrupted ones differ. */
static void signal_stack(void) {
    map_other_stack();
    CHECK(sigaltstack(&(stack_t){.ss_sp = other_stack, .ss_size = STACK_SIZE}, NULL) == 0);
    CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK},
                    NULL) == 0);
    alternate(raiser_spared, aimed_raiser);
}

/* The two have the same code, and so leave the same return addresses. Only a name differs. */
static void libraries(void) {
    static const char *const names[] = {"libsafety_spared.so", "libsafety_ringer.so"};
    void *former = NULL;
    int coincidences = 0;
    for (volatile size_t i = 0; i < 2 * ROUNDS; i++) {
        aimed = i % 2;
        void *library = load(names[i % 2]);
        void (*const call)(callback *) = dlsym(library, "plugin_call");
        CHECK(call);
        for (volatile int again = 0; again < 2; again++) {
            call(small_probe);
        }
        coincidences += call == former;
        former = call;
        CHECK(dlclose(library) == 0);
    }
    CHECK(coincidences > 0);
}

static void *on_a_thread(void *function) {
    for (volatile int again = 0; again < 2; again++) {
        ((callback *)function)();
    }
    return NULL;
}

/* Each thread gets the stack, and the records, of the one before. */
static void threads(void) {
    for (size_t i = 0; i < 2 * ROUNDS; i++) {
        aimed = i % 2;
        join(spawn(on_a_thread, aimed ? aimed_caller : caller_spared));
    }
}

/* Far more stacks than a thread keeps. */
static void crowd(void) {
    for (depth = 0; depth < 100; depth++) {
        alternate(caller_spared, aimed_caller);
    }
}

/* One stack, under one rule after another. The third has the place of the first. */
static void new_rules(void) {
    static const char *const settings[] = {
        "fail=off fail=size:424,in:nothing", "fail=size:424,in:caller_spared",
        "fail=off fail=size:424,in:caller_spared", "fail=off fail=size:424,not-in:caller_spared"};
    for (volatile size_t i = 0; i < 3 * COUNT(settings); i++) {
        CHECK(i % 3 || !heapvise_present() || heapvise_set(settings[i / 3]) == HEAPVISE_OK);
        check_accounts(); /* the first call after a change never takes a short cut */
        aimed = i / 3 == 1 || i / 3 == 2;
        caller_spared();
    }
}

HOST_MAIN(CASE(twins), CASE(variable_frames), CASE(coroutines), CASE(signal_stack), CASE(libraries),
          CASE(threads), CASE(crowd), CASE(new_rules))
