/* Seeded random numbers, the same on every machine: SplitMix64 (Steele, Lea and Flood). */
#ifndef OFFSPAN_DRAWS_H
#define OFFSPAN_DRAWS_H

#include <stdint.h>

static inline uint64_t offspan_draw(uint64_t *state) {
    uint64_t z = *state += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

/* Uniform on [0, 1). */
static inline double offspan_draw_unit(uint64_t *state) {
    return (double)(int64_t)(offspan_draw(state) >> 11) * 0x1p-53;
}

/* Uniform on 0 .. n - 1: the top 32 bits of a 64 x 32-bit product, so the bias is under 2^-32. */
static inline uint32_t offspan_draw_below(uint64_t *state, uint32_t n) {
    uint64_t z = offspan_draw(state);
    return (uint32_t)(((z >> 32) * n + ((z & 0xffffffffu) * n >> 32)) >> 32);
}

#endif
