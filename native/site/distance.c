#include "site/distance.h"

/* Each coefficient may stray from 0 by `width` for each unit of the distance, which is at most `bound`. */
static double solve(offspan_judge *j, size_t rows, double width, double bound)
{
    double zeros[OFFSPAN_MOST_RANK] = {0}, widths[OFFSPAN_MOST_RANK];
    for (int k = 0; k < j->rank; k++)
        widths[k] = width;
    const offspan_query query = {{j->rows, 0, (size_t)j->rank}, j->readings, rows, 1, 0, zeros, widths, NULL, 0};
    if (j->solver && offspan_subsample_gather(&j->test, &query)) {
        const double distance = j->solver(j->context, &j->test.gathered, bound);
        if (!isnan(distance))
            return distance;
    }
    offspan_subsample_check(&j->test, &query, 1);
    return isnan(j->test.distance) ? bound : j->test.distance;
}

/* Least squares gives a bound, and no LP is needed if that is neither a record nor rare. */
double offspan_distance_of_slot(offspan_judge *j, const offspan_fit *fit)
{
    const int rank = j->rank;
    double bound = 0;
    for (int i = 0; i < fit->fitted; i++) {
        double left = j->readings[i];
        for (int k = 0; k < rank; k++)
            left -= j->rows[i * rank + k] * fit->c[k];
        bound = offspan_larger(fabs(left), bound);
    }
    for (int k = 0; k < rank; k++)
        bound = offspan_larger(fabs(fit->c[k]), bound);
    if (!j->exact && bound <= j->peaks.pending[0] && offspan_distance_evidence(j, bound) <= j->threshold)
        return bound;
    return solve(j, (size_t)fit->fitted, 1, bound);
}

/* A window's mean slot differs from its mean residuals by a point of the subspace, so the two are
 * equally far from it. A residual is the share of a miss that the sensor's own pull on c leaves. */
int offspan_has_left(offspan_judge *j, size_t count, int window)
{
    size_t rows = 0;
    double bound = 0, width = INFINITY;
    for (const offspan_entry *e = j->entries; e < j->entries + count; e++) {
        const offspan_relation *r = e->relation;
        const double edge = offspan_envelope_edge(&r->envelope, window);
        const double share = 1 - e->fitted.doubt / r->noise;
        if (!e->fitted.in_fit || !(edge > 0 && share > 0))
            continue;
        for (int k = 0; k < j->rank; k++)
            j->rows[rows * (size_t)j->rank + (size_t)k] = r->row[k] / (share * edge);
        j->readings[rows] = r->envelope.means[window] / edge;
        bound = offspan_larger(fabs(j->readings[rows++]), bound);
        width = offspan_smaller(share * edge / sqrt(r->noise), width); /* as the tightest is in its noise */
    }
    return bound > 1 && solve(j, rows, width, bound) > 1;
}
