#include "subspace/sample.h"

#include <math.h>
#include <string.h>

#include "linalg/draws.h"

#define LARGEST_SIZE ((size_t)1 << 30)

/* P[Binomial(s, epsilon) <= rank], for s > rank. */
static double miss_chance(size_t s, size_t rank, double epsilon) {
    double log_term = (double)s * log1p(-epsilon), log_odds = log(epsilon) - log1p(-epsilon);
    double chance = 0;
    for (size_t k = 0; k <= rank; k++) {
        chance += exp(log_term);
        log_term += log((double)(s - k) / (double)(k + 1)) + log_odds;
    }
    return chance;
}

size_t offspan_sample_size(size_t rank, double epsilon, double delta) {
    if (!(epsilon > 0 && epsilon < 1 && delta > 0 && delta < 1) || rank >= LARGEST_SIZE) return 0;
    size_t too_few = rank, enough = LARGEST_SIZE;
    while (enough - too_few > 1) {
        size_t s = too_few + (enough - too_few) / 2;
        if (miss_chance(s, rank, epsilon) <= delta) enough = s;
        else too_few = s;
    }
    return enough < LARGEST_SIZE ? enough : 0;
}

void offspan_sample_layout(offspan_sample *sample, offspan_arena *arena, size_t size) {
    *sample = (offspan_sample){.size = size, .capacity = 1};
    while (sample->capacity / 8 < size && sample->capacity < SIZE_MAX / 2) sample->capacity *= 2;
    sample->picks = offspan_arena_take(arena, size, sizeof(int32_t));
    sample->taken = offspan_arena_take(arena, sample->capacity, sizeof(int32_t));
}

/* Adds an index to the set, unless it is there. Indices are random, so each is its own hash. */
static int is_new(offspan_sample *sample, int32_t index) {
    size_t mask = sample->capacity - 1, at = (size_t)index & mask;
    for (; sample->taken[at] >= 0; at = (at + 1) & mask)
        if (sample->taken[at] == index) return 0;
    sample->taken[at] = index;
    return 1;
}

/* Draws as many indices as are still wanted, and only then looks at their readings, so that each
 * can be fetched ahead of its turn. */
static void draw_round(offspan_sample *sample, const offspan_rows *rows, const double *x,
                       uint64_t *random) {
    int32_t *picks = sample->picks;
    size_t first = sample->count, count = first, size = sample->size;
    for (size_t p = first; p < size; p++) {
        picks[p] = (int32_t)offspan_draw_below(random, (uint32_t)sample->n);
        if (p - first < OFFSPAN_AHEAD) OFFSPAN_PREFETCH(x + picks[p]);
    }
    for (size_t p = first; p < size; p++) {
        int32_t index = picks[p];
        if (p + OFFSPAN_AHEAD < size) OFFSPAN_PREFETCH(x + picks[p + OFFSPAN_AHEAD]);
        if (isnan(x[index])) {
            sample->met_no_gap = 0;
        } else if (is_new(sample, index)) {
            OFFSPAN_PREFETCH((const char *)rows->values + (size_t)index * offspan_row_bytes(rows));
            picks[count++] = index;
        }
    }
    sample->count = count;
}

/* Reservoir sampling. */
static void scan(offspan_sample *sample, const double *x, uint64_t *random) {
    uint32_t present = 0;
    for (size_t i = 0; i < sample->n; i++) {
        if (isnan(x[i])) continue;
        size_t seat = present < sample->size ? present : offspan_draw_below(random, present + 1);
        if (seat < sample->size) sample->picks[seat] = (int32_t)i;
        present++;
    }
    sample->count = present < sample->size ? present : sample->size;
    sample->met_no_gap = present == sample->n && sample->n <= sample->size;
}

void offspan_sample_draw(offspan_sample *sample, const offspan_rows *rows, const double *x,
                         size_t n, uint64_t seed) {
    sample->seed = seed;
    sample->n = n;
    sample->count = 0;
    sample->met_no_gap = 1;
    uint64_t random = offspan_draw(&seed);
    if (n / 2 > sample->size) {
        size_t budget = 2 * sample->size + n / 8; /* a draw costs about eight steps of a pass */
        memset(sample->taken, 0xff, sample->capacity * sizeof(int32_t));
        while (sample->count < sample->size && budget >= sample->size - sample->count) {
            budget -= sample->size - sample->count;
            draw_round(sample, rows, x, &random);
        }
    }
    if (sample->count < sample->size) scan(sample, x, &random);
}
