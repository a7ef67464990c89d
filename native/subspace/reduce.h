/* Restates a distance problem in a well-conditioned form with the same answer.
 *
 * Gaussian elimination with row pivoting replaces the basis by independent columns of the same
 * span, and the readings by what is left of them after an exact fit at the pivot rows. Each is
 * scaled so that its largest entry is 1. Units, offsets, missing readings and lost rank all end
 * here, so the exchange method can work with fixed tolerances. */
#ifndef OFFSPAN_REDUCE_H
#define OFFSPAN_REDUCE_H

#include "linalg/arena.h"
#include "linalg/dense.h"

typedef struct {
    const double *basis; /* vector k of `rank` is the `count` values from basis + k * stride */
    size_t stride;
    const double *readings; /* NaN is missing */
    size_t count, rank;
} offspan_problem;

typedef struct {
    const offspan_dense *dense;
    size_t kept;     /* independent columns; column `kept` is the remainder of the readings */
    size_t height;   /* of a column: the count of readings, padded with zeros */
    size_t width;    /* of a recipe */
    double *columns; /* column k is 1 at row pivots[k], and 0 at earlier pivots */
    float *rough;    /* the columns again, for searches that need no precision */
    size_t *pivots;
    double *recipes; /* row k makes column k from the scaled basis vectors and scaled readings */
    double *scales;  /* the power of two that scales each basis vector, then the readings */
    double peak;     /* the remainder's largest entry before it was made 1; 0 for an exact fit */
    double unit;     /* a distance of 1 here, in the readings' units */
    double *multiples, *mixture; /* scratch */
} offspan_reduced;

typedef enum {
    OFFSPAN_REDUCED,
    OFFSPAN_REDUCE_BAD_BASIS,       /* not finite at a reading that is present */
    OFFSPAN_REDUCE_INFINITE_READING
} offspan_reduction;

void offspan_reduce_layout(offspan_reduced *reduced, offspan_arena *arena, size_t count,
                           size_t rank);

offspan_reduction offspan_reduce(offspan_reduced *reduced, const offspan_problem *problem);

/* Turns weights z of the kept columns into coefficients c of the problem's basis. */
void offspan_reduce_undo(offspan_reduced *reduced, const double *z, size_t rank, double *c);

#endif
