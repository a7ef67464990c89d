/* Learning U, the subspace in which the windows of one series lie.
 *
 * Windows are centred and the constant vector is always in U, so an offset changes nothing. A
 * window read backwards counts as a sample too. That doubles the data, and splits the eigenproblem
 * into an even and an odd half. The rank is cut where the eigenvalues reach the noise floor.
 */
#ifndef OFFSPAN_BASIS_H
#define OFFSPAN_BASIS_H

#include <stdint.h>

#define OFFSPAN_WINDOW 32
#define OFFSPAN_BASIS_RANK 12   /* the constant, five cycles and a trend */
#define OFFSPAN_BASIS_POINTS 256 /* the longest series to learn from */

/* How anomalies in the training series are kept out of U. The last three are the RPE paper's. */
typedef enum {
    OFFSPAN_BASIS_ITERATIVE,    /* replace the points that the fit cannot explain, and fit again */
    OFFSPAN_BASIS_SIMPLE,       /* Algorithm 4: the most extreme 1% become the median */
    OFFSPAN_BASIS_ELEMENT_WISE, /* Algorithm 3: the worst 1% of the windows' entries take their fit */
    OFFSPAN_BASIS_COLUMN_WISE,  /* the windows of highest leverage are left out */
    OFFSPAN_BASIS_AS_IS         /* the series is clean already */
} offspan_basis_method;

typedef struct {
    float vectors[OFFSPAN_BASIS_RANK * OFFSPAN_WINDOW];
    int32_t rank;
} offspan_basis;

/* Learn from `count` finite points, from 2 * OFFSPAN_WINDOW to OFFSPAN_BASIS_POINTS of them. The
 * points are left cleaned. Variation under `least_noise` is taken for noise. With the iterative
 * method a vector's length is the share of it that is signal; with the paper's it is 1. */
void offspan_basis_fit(offspan_basis *basis, double *points, int count, double least_noise,
                       offspan_basis_method method);

/* Copy the vectors to OFFSPAN_BASIS_RANK * OFFSPAN_WINDOW doubles, as rpe.h takes them. */
static inline void offspan_basis_widen(const offspan_basis *basis, double *vectors)
{
    for (int i = 0; i < basis->rank * OFFSPAN_WINDOW; i++)
        vectors[i] = basis->vectors[i];
}

#endif
