#include "expect/rpe.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "expect/basis.h"
#include "linalg/wide.h"

/* A point with less of itself than this outside the fit cannot be told from the fit. */
#define NO_FREEDOM 1e-9
#define PLACES UINT64_C(4095)

/* A projection from which points are dropped one by one. */
typedef struct {
    const double *basis, *projector;
    int size, rank, dropped;
    double *residual; /* zero at dropped points */
    double *scratch;
    double *columns;  /* of the Cholesky factor of P, one for each point dropped */
} projection;

#define INLINE static inline __attribute__((always_inline))

/* The diagonal of P at `point`, given the points dropped so far. */
INLINE double freedom(const projection *p, int point)
{
    double left = 1;
    for (int k = 0; k < p->rank; k++)
        left -= p->basis[k * p->size + point] * p->basis[k * p->size + point];
    for (int k = 0; k < p->dropped; k++)
        left -= p->columns[k * p->size + point] * p->columns[k * p->size + point];
    return left;
}

INLINE void drop(projection *p, int point)
{
    const int size = p->size;
    double *column = p->columns + p->dropped * size;
    if (p->projector) {
        memcpy(column, p->projector + point * size, (size_t)size * sizeof *column);
    } else {
        memset(column, 0, (size_t)size * sizeof *column);
        column[point] = 1;
        offspan_wide_subtract(column, p->basis + point, size, p->basis, p->rank, size);
    }
    offspan_wide_subtract(column, p->columns + point, size, p->columns, p->dropped, size);
    if (column[point] > NO_FREEDOM) {
        const double scale = 1 / sqrt(column[point]);
        for (int i = 0; i < size; i++)
            column[i] *= scale;
        offspan_wide_add(p->residual, -p->residual[point] * scale, column, size);
        p->dropped++;
    }
    p->residual[point] = 0;
}

/* The least-squares fit to the points that are present. */
INLINE projection project(const offspan_rpe *rpe, int size, const double *window)
{
    double *work = rpe->work;
    projection p = {
        rpe->basis, rpe->projector, size, rpe->rank, 0, work, work + size, work + 2 * size,
    };
    const int whole = !isnan(offspan_wide_dot(window, window, size));
    memcpy(p.residual, window, (size_t)size * sizeof *window);
    for (int i = 0; !whole && i < size; i++)
        p.residual[i] = isnan(window[i]) ? 0 : window[i];
    for (int k = 0; k < p.rank; k++)
        p.scratch[k] = offspan_wide_dot(p.basis + k * size, p.residual, size);
    offspan_wide_subtract(p.residual, p.scratch, 1, p.basis, p.rank, size);
    for (int i = 0; !whole && i < size; i++)
        if (isnan(window[i]))
            drop(&p, i);
    return p;
}

/* The place of the largest magnitude; the last, among equals. Doubles of one sign order as their
 * bits do, so the place rides in the lowest bits and the search takes no branch. */
INLINE int largest(const double *values, int count)
{
    uint64_t most = 0;
    for (int i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, values + i, sizeof bits);
        bits = (bits & (UINT64_MAX >> 1 & ~PLACES)) | (uint64_t)i;
        most = bits > most ? bits : most;
    }
    return (int)(most & PLACES);
}

INLINE offspan_rpe_fit leave_out(double residual, double left)
{
    offspan_rpe_fit fit = {NAN, NAN};
    if (left > NO_FREEDOM) {
        fit.residual = residual / left;
        fit.spread = 1 / sqrt(left);
    }
    return fit;
}

INLINE double residual_of(const offspan_rpe *rpe, int size, const double *window, int outliers)
{
    const int newest = size - 1;
    if (!isfinite(window[newest]))
        return NAN;
    projection p = project(rpe, size, window);
    if (p.dropped + outliers > size - p.rank)
        return NAN;
    memcpy(p.scratch, p.residual, (size_t)size * sizeof *window);
    int newest_is_out = 0;
    for (int k = 0; k < outliers; k++) {
        const int worst = largest(p.scratch, size);
        p.scratch[worst] = 0;
        if (worst == newest)
            newest_is_out = 1;
        else
            drop(&p, worst);
    }
    const double residual = p.residual[newest];
    return newest_is_out ? leave_out(residual, freedom(&p, newest)).residual : residual;
}

INLINE offspan_rpe_fit prediction_of(const offspan_rpe *rpe, int size, const double *window)
{
    const projection p = project(rpe, size, window);
    return leave_out(p.residual[size - 1], freedom(&p, size - 1));
}

/* The streaming detector's window gets a copy of each, in which the compiler unrolls the loops. */

OFFSPAN_WIDE double offspan_rpe_residual(const offspan_rpe *rpe, const double *window, int outliers)
{
    return rpe->size == OFFSPAN_WINDOW ? residual_of(rpe, OFFSPAN_WINDOW, window, outliers)
                                       : residual_of(rpe, rpe->size, window, outliers);
}

OFFSPAN_WIDE offspan_rpe_fit offspan_rpe_predict(const offspan_rpe *rpe, const double *window)
{
    return rpe->size == OFFSPAN_WINDOW ? prediction_of(rpe, OFFSPAN_WINDOW, window)
                                       : prediction_of(rpe, rpe->size, window);
}
