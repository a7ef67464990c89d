/* Draws a uniform sample, without replacement, of the readings that are present.
 *
 * A missing reading is drawn again rather than counted, since the test's guarantee needs the full
 * size. With a share p present that costs about size / p draws, whatever n is. Where so few are
 * present that drawing would cost more than a pass over them all, it makes that pass. */
#ifndef OFFSPAN_SAMPLE_H
#define OFFSPAN_SAMPLE_H

#include "linalg/arena.h"
#include "linalg/dense.h"

/* A large model lies in main memory. Asking for a reading this many turns early hides the wait. */
#define OFFSPAN_AHEAD 24

static inline size_t offspan_row_bytes(const offspan_rows *rows) {
    return rows->rank * (rows->single ? sizeof(float) : sizeof(double));
}

typedef struct {
    size_t size;
    int32_t *picks; /* `count` indices of readings */
    size_t count;   /* `size`, or all that are present if that is less */
    uint64_t seed;  /* of the last draw, with its n */
    size_t n;
    int met_no_gap;  /* so the same seed gives the same picks while they are all present */
    int32_t *taken;  /* a hash set of the picks */
    size_t capacity; /* of that set, a power of two */
} offspan_sample;

/* The least size s with P[Binomial(s, epsilon) <= rank] <= delta. Returns 0 unless epsilon and
 * delta lie strictly between 0 and 1 and s is under 2^30. */
size_t offspan_sample_size(size_t rank, double epsilon, double delta);

void offspan_sample_layout(offspan_sample *sample, offspan_arena *arena, size_t size);

/* The picks depend only on the seed, on n < 2^31, and on which readings are NaN. The start of
 * each pick's row is on the way into the cache when this returns. */
void offspan_sample_draw(offspan_sample *sample, const offspan_rows *rows, const double *x,
                         size_t n, uint64_t seed);

#endif
