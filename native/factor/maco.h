/* Half an epoch of MACO: improves one factor of M ~ LR while the other is held.
 *
 * The objective is half the sum, over the entries present, of (|M - LR| - delta)+ squared, plus
 * mu / 2 times the factors' squared norms. With the other factor held, the lines of M (its rows for
 * L, its columns for R) are independent. Each line's coordinates move together, to the minimum of
 * a quadratic that lies above the objective and touches it, so the objective never rises.
 *
 * Nothing is allocated, and results do not depend on the number of threads. */
#ifndef OFFSPAN_MACO_H
#define OFFSPAN_MACO_H

#include <stddef.h>

#define OFFSPAN_MACO_TILE 16 /* lines that are worked on side by side */
#define OFFSPAN_MACO_MOST_THREADS 64

typedef enum {
    OFFSPAN_MACO_IMPROVE, /* move `own` */
    OFFSPAN_MACO_SUM,     /* only write `sums`; those of blocks of the same lines add up */
    OFFSPAN_MACO_STEP     /* move `own` by `sums`, without reading the matrix or `other` */
} offspan_maco_task;

typedef struct {
    offspan_maco_task task;
    const void *values; /* finite, or NaN for missing */
    int single;         /* whether they are floats rather than doubles */
    size_t lines, length;
    ptrdiff_t line_stride, entry_stride; /* in values */
    double scale;                        /* multiplies each value as it is read */
    size_t rank;
    double *own;         /* lines x rank; a line with no entries becomes zero */
    const double *other; /* length x rank */
    double delta, mu;    /* delta >= 0, mu > 0 */
    double *losses; /* NULL, or for IMPROVE each line's part of the first sum, after the move */
    double *sums;   /* offspan_maco_sums_size() values, for SUM and STEP */
} offspan_maco;

size_t offspan_maco_sums_size(size_t lines, size_t rank);

/* The scratch memory for a sweep; SIZE_MAX if that is beyond any machine. */
size_t offspan_maco_bytes(size_t rank, size_t threads);

/* Does the task on 1 to OFFSPAN_MACO_MOST_THREADS threads. It cannot fail: the caller's thread does
 * the work of any that does not start. */
void offspan_maco_sweep(const offspan_maco *sweep, void *memory, size_t threads);

#endif
