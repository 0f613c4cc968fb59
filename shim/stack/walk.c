#include "stack/walk.h"

#include "control/hash.h"
#include "platform/glibc.h"
#include "platform/loader.h"
#include "platform/lock.h"
#include "stack/readable.h"

#include <string.h>

enum {
    CACHE_SIZE = 1 << 15,
    WAYS = 2
};

/* What is known about one return address. Threads read and write entries with no lock: `check`
 * combines the address with the other two words, so a torn entry simply fails to match. That holds
 * in whatever order the words become visible, so relaxed loads are enough on any processor. */
struct entry {
    _Atomic uint64_t check;
    _Atomic uint64_t step;
    _Atomic uint64_t key;
};

static struct { alignas(HV_CACHE_LINE) struct entry ways[WAYS]; } cache[CACHE_SIZE / WAYS];

struct knowledge {
    union {
        struct hv_step step;
        uint64_t word;
    };
    uint64_t key;
};

_Static_assert(sizeof(struct hv_step) == sizeof(uint64_t), "a step is cached as one word");

HV_INLINE uint64_t check_for(uint64_t name, struct knowledge known) {
    return name ^ known.word * UINT64_C(0x9e3779b97f4a7c15) ^ known.key;
}

HV_INLINE struct entry *set_for(uint64_t name) {
    return cache[(name * UINT64_C(0x9e3779b97f4a7c15) >> 40) % HV_COUNT(cache)].ways;
}

/* An address is cached under the name pc ^ identity, so nothing is ever flushed: a library loaded
 * where another once was asks for different names. */
HV_INLINE bool recall(uint64_t name, struct knowledge *known) {
    struct entry *set = set_for(name);
    for (size_t way = 0; way < WAYS; way++) {
        known->word = atomic_load_explicit(&set[way].step, memory_order_relaxed);
        known->key = atomic_load_explicit(&set[way].key, memory_order_relaxed);
        if (HV_LIKELY(atomic_load_explicit(&set[way].check, memory_order_relaxed) ==
                      check_for(name, *known))) {
            return true;
        }
    }
    return false;
}

static struct knowledge learn(const struct hv_object *object, uintptr_t pc) {
    /* Constructors may allocate before the shim's has loaded libunwind. */
    if (!hv_unwinder_tried() && !hv_is_loader(pc) && hv_libc_is_ready()) {
        hv_unwinder_load();
    }
    const char *file = basename(object->path);
    struct knowledge known = {.key = hv_mix(hv_hash(file, strlen(file)) + (pc - object->bias))};
    hv_lock();
    const bool lasting = hv_unwinder_tried();
    known.step = hv_unwinder_decode(object, pc);
    known.step.in_shim = hv_object_holds(object, (uintptr_t)learn);
    if (lasting) {
        static size_t turn;
        const uint64_t name = pc ^ object->identity;
        struct entry *set = set_for(name);
        struct entry *entry = &set[set[0].check ? (set[1].check ? turn++ % WAYS : 1) : 0];
        entry->step = known.word;
        entry->key = known.key;
        entry->check = check_for(name, known);
    }
    hv_unlock();
    return known;
}

/* For code in a library that may be unloaded, and code not seen before. `object` carries over from
 * frame to frame. */
static __attribute__((noinline)) struct knowledge look_up(uintptr_t pc, struct hv_object *object) {
    struct knowledge known;
    if (!hv_object_holds(object, pc - 1) && !hv_object_find(pc - 1, object)) {
        return (struct knowledge){.step.kind = HV_STEP_LAST}; /* generated at run time */
    }
    return recall(pc ^ object->identity, &known) ? known : learn(object, pc);
}

static __attribute__((noinline)) struct hv_origin step_slowly(struct hv_origin frame) {
    struct hv_object object;
    hv_lock();
    const bool stepped = hv_object_find(frame.pc - 1, &object) && hv_unwinder_step(&object, &frame);
    hv_unlock();
    return stepped ? frame : (struct hv_origin){0};
}

static __attribute__((noinline)) struct hv_origin step_over_signal(uintptr_t sp) {
    uintptr_t word = 0;
    if (!hv_stack_read(sp, &word) ||
        !hv_stack_read(sp + sizeof(struct hv_signal_frame) - sizeof word, &word)) {
        return (struct hv_origin){0};
    }
    struct hv_origin frame = hv_interrupted_frame((const struct hv_signal_frame *)sp);
    frame.pc++; /* an interrupted frame's code is at pc itself, where a caller's is at pc - 1 */
    return frame;
}

/* The caller's frame, with pc 0 if there is none. */
HV_INLINE struct hv_origin step_out(struct hv_origin frame, struct hv_step step) {
    if (HV_UNLIKELY(step.kind > HV_STEP_FROM_BP)) {
        return step.kind == HV_STEP_SIGNAL ? step_over_signal(frame.sp) : step_slowly(frame);
    }
    const uintptr_t base = step.kind == HV_STEP_FROM_SP ? frame.sp : frame.bp;
    struct hv_origin caller = {.sp = base + step.sp * sizeof base, .bp = frame.bp};
    if (step.kind == HV_STEP_LAST || caller.sp <= frame.sp ||
        !hv_stack_read(base + step.pc * sizeof base, &caller.pc) ||
        (step.bp != HV_STEP_NOWHERE && !hv_stack_read(base + step.bp * sizeof base, &caller.bp))) {
        caller.pc = 0;
    }
    caller.pc = hv_unsigned_address(caller.pc);
    return caller;
}

void hv_stack_capture(struct hv_stack *stack, struct hv_origin origin) {
    struct hv_object object;
    object.start = object.end = 0;
    hv_readable.foreign_page = 0;
    uint32_t depth = 0;
    while (origin.pc && depth < HV_STACK_MAX) {
        struct knowledge known;
        uint64_t identity = 0;
        if (HV_UNLIKELY(!recall(origin.pc, &known))) {
            known = look_up(origin.pc, &object);
            identity = object.identity;
        }
        stack->frames[depth] = (struct hv_stack_frame){origin.pc, known.key, identity};
        depth += !known.step.in_shim;
        origin = step_out(origin, known.step);
    }
    stack->depth = depth;
    stack->rest = origin;
}

uint64_t hv_stack_id(const struct hv_stack *stack) {
    uint64_t id = stack->depth;
    for (uint32_t i = 0; i < stack->depth; i++) {
        id = ((id << 5 | id >> 59) ^ stack->frames[i].key) * UINT64_C(0x9e3779b97f4a7c15);
    }
    return hv_mix(id);
}
