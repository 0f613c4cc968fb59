/* SipHash (Aumasson and Bernstein), inline so that a lookup pays for no call. The round counts are
 * parameters so that the tests can compare this very code with libsodium's SipHash-2-4. */
#ifndef HVDICT_SIPHASH_H
#define HVDICT_SIPHASH_H

#include <endian.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define ALWAYS_INLINE static inline __attribute__((always_inline))

typedef struct sip_state {
    uint64_t v0, v1, v2, v3;
} sip_state;

ALWAYS_INLINE uint64_t sip_rotate(uint64_t word, unsigned bits) {
    return word << bits | word >> (64 - bits);
}

ALWAYS_INLINE uint64_t sip_load(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return le64toh(word);
}

ALWAYS_INLINE void sip_rounds(sip_state *state, unsigned rounds) {
#pragma GCC unroll 4
    for (unsigned round = 0; round < rounds; round++) {
        state->v0 += state->v1;
        state->v2 += state->v3;
        state->v1 = sip_rotate(state->v1, 13) ^ state->v0;
        state->v3 = sip_rotate(state->v3, 16) ^ state->v2;
        state->v0 = sip_rotate(state->v0, 32) + state->v3;
        state->v2 += state->v1;
        state->v1 = sip_rotate(state->v1, 17) ^ state->v2;
        state->v3 = sip_rotate(state->v3, 21) ^ state->v0;
        state->v2 = sip_rotate(state->v2, 32);
    }
}

ALWAYS_INLINE void sip_absorb(sip_state *state, uint64_t word, unsigned rounds) {
    state->v3 ^= word;
    sip_rounds(state, rounds);
    state->v0 ^= word;
}

/* The part of the work that depends on the key alone. */
ALWAYS_INLINE sip_state sip_start(const uint8_t key[16]) {
    const uint64_t k0 = sip_load(key);
    const uint64_t k1 = sip_load(key + 8);
    return (sip_state){k0 ^ 0x736f6d6570736575, k1 ^ 0x646f72616e646f6d, k0 ^ 0x6c7967656e657261,
                       k1 ^ 0x7465646279746573};
}

ALWAYS_INLINE uint64_t siphash_from(sip_state state, const uint8_t *data, size_t length,
                                    unsigned word_rounds, unsigned final_rounds) {
    uint64_t last = 0;
    if (__builtin_expect(length < 8, 0)) {
        for (size_t i = 0; i < length; i++) {
            last |= (uint64_t)data[i] << (8 * i);
        }
    } else {
        /* Most keys are a few words long, so the first two do without the loop. */
        sip_absorb(&state, sip_load(data), word_rounds);
        if (length >= 16) {
            sip_absorb(&state, sip_load(data + 8), word_rounds);
            for (size_t end = 24; end <= length; end += 8) {
                sip_absorb(&state, sip_load(data + end - 8), word_rounds);
            }
        }
        if (length % 8 != 0) {
            last = sip_load(data + length - 8) >> (64 - 8 * (length % 8));
        }
    }
    sip_absorb(&state, last | (uint64_t)length << 56, word_rounds);

    state.v2 ^= 0xff;
    sip_rounds(&state, final_rounds);
    return state.v0 ^ state.v1 ^ state.v2 ^ state.v3;
}

ALWAYS_INLINE uint64_t siphash13(const uint8_t key[16], const uint8_t *data, size_t length) {
    return siphash_from(sip_start(key), data, length, 1, 3);
}

#endif
