#include "rpe.h"

#include <math.h>

#include "wide.h"

/* A point with less of itself than this outside the fit cannot be told from the fit. */
#define NO_FREEDOM 1e-9

/* A projection from which points are dropped one by one. */
typedef struct {
    const double *basis;
    int size, rank, dropped;
    double *residual; /* zero at dropped points */
    double *chosen;   /* scratch for the caller */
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
    for (int i = 0; i < size; i++)
        column[i] = i == point;
    for (int k = 0; k < p->rank; k++)
        offspan_wide_add(column, -p->basis[k * size + point], p->basis + k * size, size);
    for (int k = 0; k < p->dropped; k++)
        offspan_wide_add(column, -p->columns[k * size + point], p->columns + k * size, size);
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
    projection p = {rpe->basis, size, rpe->rank, 0, work, work + size, work + 2 * size};
    double *filled = p.chosen;
    for (int i = 0; i < size; i++)
        p.residual[i] = filled[i] = window[i] == window[i] ? window[i] : 0;
    for (int k = 0; k < p.rank; k++) {
        const double *vector = p.basis + k * size;
        offspan_wide_add(p.residual, -offspan_wide_dot(vector, filled, size), vector, size);
    }
    for (int i = 0; i < size; i++)
        if (window[i] != window[i])
            drop(&p, i);
    return p;
}

INLINE int largest(const double *values, int count)
{
    int best = 0;
    double most = fabs(values[0]);
    for (int i = 1; i < count; i++)
        if (fabs(values[i]) >= most) {
            most = fabs(values[i]);
            best = i;
        }
    return best;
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

OFFSPAN_WIDE double offspan_rpe_residual(const offspan_rpe *rpe, const double *window, int outliers)
{
    const int size = rpe->size, newest = size - 1;
    if (!isfinite(window[newest]))
        return NAN;
    projection p = project(rpe, size, window);
    if (p.dropped + outliers > size - p.rank)
        return NAN;
    for (int i = 0; i < size; i++)
        p.chosen[i] = p.residual[i];
    int newest_is_out = 0;
    for (int k = 0; k < outliers; k++) {
        const int worst = largest(p.chosen, size);
        p.chosen[worst] = 0;
        if (worst == newest)
            newest_is_out = 1;
        else
            drop(&p, worst);
    }
    const double residual = p.residual[newest];
    return newest_is_out ? leave_out(residual, freedom(&p, newest)).residual : residual;
}

OFFSPAN_WIDE offspan_rpe_fit offspan_rpe_predict(const offspan_rpe *rpe, const double *window,
                                                 int outliers, double limit)
{
    const int size = rpe->size, newest = size - 1;
    projection p = project(rpe, size, window);
    for (int k = 0; k < outliers; k++) {
        const int worst = largest(p.residual, size);
        if (fabs(p.residual[worst]) <= limit)
            break;
        if (worst == newest)
            break;
        drop(&p, worst);
    }
    return leave_out(p.residual[newest], freedom(&p, newest));
}
