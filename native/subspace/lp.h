/* The sup-norm distance from readings x to the span of a basis R: min over c of max |x - cR|.
 *
 * Readings may be missing (NaN), and fewer than the rank. The basis may have repeated, zero or
 * dependent rows and columns, in any units. Every call ends within a fixed number of steps,
 * allocates nothing, and depends only on its arguments. Use one offspan_lp for each thread. */
#ifndef OFFSPAN_LP_H
#define OFFSPAN_LP_H

#include "subspace/exchange.h"
#include "subspace/reduce.h"

/* A distance counts as beyond delta only by more than this share, so that rounding never rejects
 * readings that are exactly delta away. */
#define OFFSPAN_TOLERANCE 1e-8

/* Only OFFSPAN_INSIDE means normal. After an error the distance is NaN and c is zero. */
typedef enum {
    OFFSPAN_INSIDE,    /* cR is within delta of every reading, or no reading is present */
    OFFSPAN_OUTSIDE,   /* no c does that; an infinite reading is outside, infinitely far */
    OFFSPAN_BAD_BASIS, /* error: the basis is not finite at a reading that is present */
    OFFSPAN_BAD_CALL,  /* error: more than init allowed for, or an argument is out of range */
    OFFSPAN_FAILED     /* error: rounding kept the bounds on the distance apart */
} offspan_outcome;

typedef struct {
    size_t count, rank; /* the most that a problem may have */
    offspan_reduced reduced;
    offspan_exchange exchange;
} offspan_lp;

/* The memory for problems up to this size; SIZE_MAX if that is beyond any machine. */
size_t offspan_lp_bytes(size_t count, size_t rank);

/* `memory` needs no alignment or clearing, and must last as long as `lp`. */
void offspan_lp_init(offspan_lp *lp, void *memory, size_t count, size_t rank);

/* Tests the readings against delta >= 0, and writes the distance and `rank` coefficients.
 *
 * With `exact`, the distance is within 1e-8 of the true one, relatively, and c attains it.
 * Without, the same outcome comes sooner, and the distance is the bound that settled it: an upper
 * bound that c attains when inside, and a lower bound when outside. */
offspan_outcome offspan_lp_solve(offspan_lp *lp, const offspan_problem *problem, double delta,
                                 int exact, double *distance, double *c);

#endif
