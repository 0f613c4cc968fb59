/* The state that every part of the shim shares, and the way in and out of the shim's own code. */
#ifndef HV_STATE_H
#define HV_STATE_H

#include "control/block.h"

#define HV_EXPORT __attribute__((visibility("default")))
#define HV_INLINE static inline __attribute__((always_inline))
#define HV_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define HV_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define HV_LOAD(variable) atomic_load_explicit(&(variable), memory_order_relaxed)
#define HV_STORE(variable, value) atomic_store_explicit(&(variable), value, memory_order_relaxed)

#pragma GCC visibility push(hidden)

enum {
    HV_PAGE = 4096
};

/* Whose code a thread is running, which decides what becomes of an allocator call. */
enum hv_mode {
    HV_MODE_HOST,    /* the program's: the call is counted, and may be failed */
    HV_MODE_INSIDE,  /* the shim's or the allocator's: the call is passed on untouched */
    HV_MODE_LOADING, /* the loader's, on the shim's behalf: the call is served from the arena */
};

/* Plain data with no destructor, in static TLS, so that reaching it never allocates. */
struct hv_thread {
    /* The generation for which the common path is open to this thread, or 0 to keep it shut. */
    uint64_t open_generation;
    struct hv_lane *lane; /* NULL before its first call, or if all lanes were taken */
    enum hv_mode mode;
    bool sought_lane;
    uint64_t generation;     /* the one that `levels` reflects */
    struct hv_levels levels; /* the process's, under those of this thread's scopes */
    struct hv_scope *scope;  /* the innermost */
};

extern __thread struct hv_thread hv_self;

/* The kernel zeroes this page in every forked child, even one that skips the fork handlers. So no
 * child can inherit a held lock, or count into its parent's record. */
struct hv_gate {
    /* Smaller blocks need only counting: no rule, table or scope concerns them. */
    alignas(HV_PAGE) _Atomic size_t allocate_below;
    _Atomic size_t free_below;
    _Atomic uint64_t *generation; /* the block's; set before either of those is */
    _Atomic bool live;            /* this process has its own record */
    alignas(HV_CACHE_LINE) _Atomic uint32_t lock;
};

extern struct hv_gate hv_gate;
extern struct hv_block *hv_block;
extern struct hv_process *hv_process;

/* Starts or refreshes the shim as needed, and moves the thread to HV_MODE_INSIDE. Returns false,
 * having done nothing, when the thread is not in HV_MODE_HOST. May change errno. */
bool hv_enter(void);

HV_INLINE void hv_leave(void) {
    hv_self.mode = HV_MODE_HOST;
}

/* For a wrapper that may be the first of all to be called, and needs the real function. */
HV_INLINE void hv_ensure_started(void) {
    if (HV_UNLIKELY(!hv_process) && hv_enter()) {
        hv_leave();
    }
}

/* Whether the C library's own initialiser has run. Before then a sanitizer may be half started, so
 * the shim starts only if it must, and dlopen would run that initialiser with no environment. */
bool hv_libc_is_ready(void);

HV_INLINE bool hv_can_start(void) {
    return hv_process || hv_libc_is_ready();
}

/* The one lock of a process. Its holder never calls the allocator, the loader or a cancellation
 * point, so it can't be part of a deadlock. Take it before the block's lock. */
void hv_lock(void);
void hv_unlock(void);

/* Writes "heapvise: MESSAGE" to stderr. */
void hv_complain(const char *message);

void hv_note(enum hv_note note);

/* Sleeps through signals, without being a cancellation point. */
void hv_sleep(uint64_t nanoseconds);

/* Zeroed private memory from the kernel, or NULL. */
void *hv_map(size_t size);
void hv_unmap(void *memory, size_t size);

HV_INLINE uint64_t hv_mix(uint64_t value) {
    value = (value ^ (value >> 32)) * UINT64_C(0xd6e8feb86659fd93);
    value = (value ^ (value >> 32)) * UINT64_C(0xd6e8feb86659fd93);
    return value ^ (value >> 32);
}

uint64_t hv_hash(const void *bytes, size_t size);

#pragma GCC visibility pop

#endif
