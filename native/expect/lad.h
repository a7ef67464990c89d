/* The exact l1 projection, equation (5) of the RPE paper: min over a of |x - U a|_1. */
#ifndef OFFSPAN_LAD_H
#define OFFSPAN_LAD_H

/* Doubles of work space for a basis of `rank` vectors of `size` points. */
#define OFFSPAN_LAD_WORK(size, rank) ((size) * ((rank) + 2))

/* Leave each point's residual in work[0..size), NaN where the point is. `basis` is laid out as in
 * rpe.h. The method is the simplex: the fit passes through one point for each vector, and swaps
 * one such point for another while that lowers the sum. */
void offspan_lad(const double *basis, int size, int rank, const double *window, double *work);

#endif
