/* Short names for what the shim asks of the compiler and the processor. */
#ifndef HV_PLATFORM_COMPILER_H
#define HV_PLATFORM_COMPILER_H

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HV_EXPORT __attribute__((visibility("default")))
#define HV_INLINE static inline __attribute__((always_inline))
#define HV_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define HV_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define HV_LOAD(variable) atomic_load_explicit(&(variable), memory_order_relaxed)
#define HV_STORE(variable, value) atomic_store_explicit(&(variable), value, memory_order_relaxed)

enum {
    HV_CACHE_LINE = 64
};

#endif
