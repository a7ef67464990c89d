#include "expect/predictor.h"

#include <math.h>
#include <string.h>

#include "expect/lad.h"
#include "linalg/order.h"
#include "linalg/scalar.h"
#include "expect/rpe.h"
#include "linalg/wide.h"
#include "tuning.h"

enum { M = OFFSPAN_WINDOW, RING = OFFSPAN_BASIS_POINTS };

#define MAX_MASKED 12    /* points in a window: more leave too few to predict from */
#define REACH 0.25       /* of a window's range: how far outside it a stand-in may lie */
#define NOISE_MEMORY 256 /* points */
#define MEAN_TO_SIGMA 1.25 /* a Gaussian error's standard deviation, over its mean size */

static float *point(offspan_predictor *p, int back)
{
    return &p->ring[(p->head + RING - 1 - back) % RING];
}

static void push(offspan_predictor *p, double value, unsigned masked)
{
    p->ring[p->head] = (float)value;
    p->head = (p->head + 1) % RING;
    p->count += p->count < RING;
    p->masked = p->masked << 1 | masked;
}

static void copy_latest(const offspan_predictor *p, double *points, int count)
{
    const int wrapped = count > p->head ? count - p->head : 0;
    for (int i = 0; i < wrapped; i++)
        points[i] = p->ring[RING - wrapped + i];
    for (int i = wrapped; i < count; i++)
        points[i] = p->ring[p->head - count + i];
}

/* Fit a window whose level has been taken off. */
static offspan_rpe_fit project(const offspan_rpe *rpe, const double *window,
                               offspan_projection projection)
{
    offspan_rpe_fit fit = {0, 1};
    switch (projection) {
    case OFFSPAN_PROJECT_ROBUST:
        return offspan_rpe_predict(rpe, window);
    case OFFSPAN_PROJECT_PLAIN:
        fit.residual = offspan_rpe_residual(rpe, window, 0);
        break;
    case OFFSPAN_PROJECT_L1:
        offspan_lad(rpe->basis, M, rpe->rank, window, rpe->work);
        fit.residual = rpe->work[M - 1];
        break;
    }
    return fit;
}

OFFSPAN_WIDE static offspan_rpe_fit fit_newest(const offspan_predictor *p, double *window,
                                               uint32_t masked, offspan_projection projection)
{
    double vectors[OFFSPAN_BASIS_RANK * M], work[OFFSPAN_RPE_WORK(M)];
    const offspan_rpe rpe = {vectors, M, p->basis.rank, work, NULL};
    const double level = window[M - 2];
    offspan_basis_widen(&p->basis, vectors);
    for (int i = 0; i < M; i++)
        window[i] -= level;
    for (int back = 0; back < M - 1 && masked >> back; back++)
        if (masked >> back & 1)
            window[M - 2 - back] = NAN;
    return project(&rpe, window, projection);
}

int offspan_predictor_review(const offspan_predictor *p, offspan_method method,
                             double errors[OFFSPAN_BASIS_POINTS])
{
    double points[RING], window[M];
    int count = 0;
    copy_latest(p, points, p->count);
    for (int first = 0; first + M <= p->count; first++) {
        memcpy(window, points + first, sizeof window);
        const offspan_rpe_fit fit = fit_newest(p, window, 0, method.projection);
        if (isfinite(fit.residual))
            errors[count++] = fabs(fit.residual) / fit.spread;
    }
    return count;
}

/* Move the origin to the latest points, so that a wandering series keeps its precision. */
static void recentre(offspan_predictor *p, double *points)
{
    double copy[M];
    memcpy(copy, points + p->count - M, sizeof copy);
    const double shift = offspan_select(copy, M, M / 2);
    for (int i = 0; i < p->count; i++)
        points[i] -= shift;
    for (int i = 0; i < p->run; i++)
        p->run_points[i] -= (float)shift;
    p->origin += shift;
}

static void retrain(offspan_predictor *p, double resolution, offspan_method method)
{
    double points[RING];
    const int first_time = !p->basis.rank;
    /* Masking has cleaned all but the first points, unless the projection does no masking. */
    const int clean = !first_time && method.basis == OFFSPAN_BASIS_ITERATIVE &&
                      method.projection == OFFSPAN_PROJECT_ROBUST;
    copy_latest(p, points, p->count);
    recentre(p, points);
    for (int i = 0; i < p->count; i++)
        *point(p, p->count - 1 - i) = (float)points[i];
    offspan_basis_fit(&p->basis, points, p->count, resolution / sqrt(12),
                      clean ? OFFSPAN_BASIS_AS_IS : method.basis);
    p->until_fit = p->count < RING ? p->count / 4 : RING;
    if (!first_time)
        return;
    for (int i = 0; i < p->count; i++)
        *point(p, p->count - 1 - i) = (float)points[i];
    p->learned = offspan_predictor_review(p, method, points);
    p->noise = 0;
    for (int i = 0; i < p->learned; i++)
        p->noise += MEAN_TO_SIGMA * points[i] / p->learned;
}

/* Let a run of outliers back in. Where they all lie to one side the series has stepped, so the
 * points before them are moved by as much, and the windows go on as if it never had. But not by much
 * more than it has really moved: for one that has stopped, the fit would feed on its own guesses. */
static void accept_run(offspan_predictor *p)
{
    double misses[OFFSPAN_LONGEST_RUN] = {0}, moved = 0;
    int above = 0;
    for (int back = 0; back < p->run; back++) {
        misses[back] = p->run_points[p->run - 1 - back] - *point(p, back);
        above += misses[back] > 0;
        moved = offspan_larger(fabs(p->run_points[back] - *point(p, p->run)), moved);
    }
    const int stepped = above == 0 || above == p->run;
    const double step = stepped ? offspan_clip(offspan_select(misses, p->run, p->run / 2), 2 * moved) : 0;
    for (int back = 0; back < p->run; back++)
        *point(p, back) = (float)(p->run_points[p->run - 1 - back] - step);
    p->origin += step;
    p->masked &= ~0u << p->run;
    p->run = stepped ? 0 : -M; /* any other change disturbs every window that holds it */
}

/* A fit that reaches past masked points can be wild. Its guesses are stored and learned from, so
 * they are held near the points that really came, or each would make the next one wilder. */
static double within_reach(offspan_predictor *p, double guess)
{
    double low = INFINITY, high = -INFINITY;
    for (int back = 0; back < M - 1; back++)
        if (!(p->masked >> back & 1)) {
            low = offspan_smaller(*point(p, back), low);
            high = offspan_larger(*point(p, back), high);
        }
    return fmin(fmax(guess, low - REACH * (high - low)), high + REACH * (high - low));
}

/* Store a point, masked if it is an outlier. */
static void keep(offspan_predictor *p, double value, double stand_in, int outlier)
{
    if (outlier && p->run >= 0 && __builtin_popcount(p->masked) < MAX_MASKED) {
        p->run_points[p->run++] = (float)value;
        push(p, stand_in, 1);
        if (p->run == OFFSPAN_LONGEST_RUN)
            accept_run(p);
    } else {
        p->run = p->run < 0 ? p->run + 1 : 0;
        push(p, value, 0);
    }
}

offspan_prediction offspan_predictor_step(offspan_predictor *p, double value, double resolution,
                                          offspan_method method)
{
    offspan_prediction result = {NAN, NAN};
    if (!p->count)
        p->origin = value;
    const double relative = value - p->origin;
    if (!p->basis.rank) {
        push(p, relative, 0);
        if (++p->learned >= OFFSPAN_WARM_UP)
            retrain(p, resolution, method);
        return result;
    }

    double window[M];
    copy_latest(p, window, M - 1);
    window[M - 1] = relative;
    const offspan_rpe_fit fit = fit_newest(p, window, p->masked, method.projection);
    if (isfinite(fit.residual) && __builtin_popcount(p->masked << 1) <= M - 8) {
        const double noise = p->noise > resolution / 2 ? p->noise : resolution / 2;
        const double limit = offspan_tuned.outlier * noise;
        result.error = fabs(fit.residual) / fit.spread;
        const double guess = relative - fit.residual;
        const double stand_in = result.error > limit ? within_reach(p, guess) : guess;
        result.expected = p->origin + stand_in;
        keep(p, relative, stand_in,
             result.error > limit && method.projection == OFFSPAN_PROJECT_ROBUST);
        p->learned += p->learned < NOISE_MEMORY;
        p->noise += (MEAN_TO_SIGMA * (result.error < limit ? result.error : limit) - p->noise) / p->learned;
    } else {
        push(p, relative, 0);
    }
    if (--p->until_fit <= 0)
        retrain(p, resolution, method);
    return result;
}

void offspan_predictor_skip(offspan_predictor *p, int count)
{
    const int bridged = count < M ? count : M;
    for (int i = 0; i < bridged && p->count; i++)
        push(p, *point(p, 0), 1);
    p->run = p->run < 0 ? p->run : 0;
}

void offspan_predictor_pause(offspan_predictor *p)
{
    p->masked = ~0u;
    p->run = 0;
}

void offspan_predictor_accept(offspan_predictor *p)
{
    if (p->run > 0)
        accept_run(p);
}

int offspan_predictor_holds(const offspan_predictor *p, double value)
{
    const double relative = value - p->origin;
    for (int i = 0; i < p->count; i++)
        if (fabs(p->ring[i] - relative) <= 1e-5 * (fabs(relative) + p->noise))
            return 1;
    return 0;
}

double offspan_predictor_point(const offspan_predictor *p, int back)
{
    return p->origin + p->ring[(p->head + RING - 1 - back) % RING];
}
