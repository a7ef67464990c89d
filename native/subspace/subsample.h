/* The subsampled point-to-subspace test: the LP of lp.h on a random sample of the readings.
 *
 * Readings within delta of the subspace are never rejected. If every c leaves more than a share
 * epsilon of the readings present beyond delta, a sample of offspan_sample_size(rank, epsilon, d)
 * calls them inside with probability at most d, over the seed.
 *
 * A check allocates nothing. Its outcome, and its distance when exact, depend only on the query.
 * Use one offspan_subsample for each thread. */
#ifndef OFFSPAN_SUBSAMPLE_H
#define OFFSPAN_SUBSAMPLE_H

#include "subspace/lp.h"
#include "subspace/sample.h"

#define OFFSPAN_MOST_SUSPECTS 32

typedef struct {
    offspan_rows basis;     /* n rows: the transpose of R, so that a reading's row is one fetch */
    const double *readings; /* n; NaN is missing */
    size_t n;
    double delta;
    uint64_t seed;
    /* Both NULL, or `rank` each: then c[k] strays from middle[k] by half_width[k] at the cost of a
     * distance of delta. A half width is above 0; infinity leaves that coefficient free. */
    const double *middle, *half_width;
    const int32_t *suspects; /* indices of readings to test beside the sample */
    size_t suspect_count;
} offspan_query;

typedef struct {
    size_t rank;
    offspan_sample sample;
    offspan_lp lp;
    offspan_problem gathered; /* the last LP: the sample, the suspects, the bounds */
    double *columns, *readings;
    double distance, *c; /* the results of the last check, as offspan_lp_solve gives them */
    int reused;          /* whether the last check kept the c of the one before */
} offspan_subsample;

/* The most rows that a check's LP has. */
size_t offspan_subsample_rows(size_t rank, size_t sample_size);

/* The memory for a test; SIZE_MAX if that is beyond any machine. Rank and size are at least 1. */
size_t offspan_subsample_bytes(size_t rank, size_t sample_size);

/* `memory` needs no alignment or clearing, and must last as long as `test`. */
void offspan_subsample_init(offspan_subsample *test, void *memory, size_t rank, size_t sample_size);

/* Returns an outcome of lp.h and sets test->distance and test->c. Unless `exact`, it first tries
 * the last c, which settles the matter with no LP if it still fits. */
offspan_outcome offspan_subsample_check(offspan_subsample *test, const offspan_query *query,
                                        int exact);

/* Only fills test->gathered, for another solver. Returns 0 for what check calls a bad call. */
int offspan_subsample_gather(offspan_subsample *test, const offspan_query *query);

#endif
