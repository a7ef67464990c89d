/* Stiefel's exchange method, which is the dual simplex method, on a reduced problem.
 *
 * With q columns, a reference is q + 1 rows, each with a sign. One fit z leaves the same signed
 * error h at all of them, and h is a lower bound on the distance as long as the reference's dual
 * weights are not negative. The worst error of z over all rows is an upper bound. Each step
 * brings the worst row in and drops the row whose weight first reaches zero, which raises h. */
#ifndef OFFSPAN_EXCHANGE_H
#define OFFSPAN_EXCHANGE_H

#include "subspace/reduce.h"

typedef struct {
    size_t row;
    double sign;
} offspan_member;

typedef struct {
    const offspan_reduced *problem;
    size_t size, width; /* q + 1, and that padded */
    offspan_member *reference, *previous;
    double *inverse; /* of the matrix whose rows are (sign * row, 1), a row for each member */
    double *weights; /* the dual weights: one more row of the inverse, held above `floors` */
    double *fit;     /* z, then h */
    double *errors;  /* of z at every row */
    double *floors, floor;     /* one for each seat in the reference, and their scale */
    double *entering, *shares; /* scratch for one step */
    uint64_t random;
    double lower, upper; /* proven bounds on the distance; `upper` is the worst error of z */
    size_t steps;
} offspan_exchange;

void offspan_exchange_layout(offspan_exchange *exchange, offspan_arena *arena, size_t count,
                             size_t rank);

/* Runs until the bounds are within 5e-9 of each other, relatively, or upper <= low_enough, or
 * lower > high_enough. Returns 0 if it ran out of steps first. */
int offspan_exchange_run(offspan_exchange *exchange, const offspan_reduced *problem,
                         double low_enough, double high_enough);

#endif
