#include "trace/older_libdw.h"

#include <elfutils/version.h>
#include <string.h>

#if _ELFUTILS_PREREQ(0, 188)

void frame_registers_learn(const Dwfl_Frame *first, const struct registers *given) {
    (void)first, (void)given;
}

bool frame_register_read(Dwfl_Frame *frame, unsigned number, uint64_t *value) {
    return dwfl_frame_reg(frame, number, value) == 0;
}

#else

/* The private part of a frame ends like this. It is used only once it has been found to hold the
 * values that we know, so another layout would merely leave the registers unknown. */
struct frame_tail {
    uint64_t known[3]; /* a bit for each register */
    uint64_t values[REGISTER_COUNT];
};

enum {
    TAIL_OFFSET_MAX = 48
};

static size_t tail_offset; /* or 0 */

static const struct frame_tail *tail_at(const Dwfl_Frame *frame, size_t offset) {
    return (const struct frame_tail *)((uintptr_t)frame + offset);
}

void frame_registers_learn(const Dwfl_Frame *first, const struct registers *given) {
    for (size_t at = sizeof(uint64_t); !tail_offset && at <= TAIL_OFFSET_MAX;
         at += sizeof(uint64_t)) {
        const struct frame_tail *tail = tail_at(first, at);
        if (tail->known[0] == (UINT64_C(1) << REGISTER_COUNT) - 1 &&
            memcmp(tail->values, given->values, sizeof tail->values) == 0) {
            tail_offset = at;
        }
    }
}

bool frame_register_read(Dwfl_Frame *frame, unsigned number, uint64_t *value) {
    const struct frame_tail *tail = tail_at(frame, tail_offset);
    if (!tail_offset || !(tail->known[0] >> number & 1)) {
        return false;
    }
    *value = tail->values[number];
    return true;
}

#endif
