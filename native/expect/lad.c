#include "expect/lad.h"

#include <math.h>

#include "linalg/wide.h"

#define TINY 1e-9

/* The point at which the sum of |residual - t edge| is least over t: a weighted median. */
static int best_stop(const double *residual, const double *edge, int size)
{
    int best = -1;
    double least = INFINITY;
    for (int j = 0; j < size; j++) {
        if (fabs(edge[j]) < TINY)
            continue;
        const double t = residual[j] / edge[j];
        double sum = 0;
        for (int i = 0; i < size; i++)
            sum += fabs(residual[i] - t * edge[i]);
        if (sum < least) {
            least = sum;
            best = j;
        }
    }
    return best;
}

/* Move along edge k until the fit passes through `point`, which the other edges then keep. */
static void pivot(double *residual, double *edges, int size, int rank, int k, int point)
{
    const double *edge = edges + k * size;
    offspan_wide_add(residual, -residual[point] / edge[point], edge, size);
    residual[point] = 0;
    for (int other = 0; other < rank; other++)
        if (other != k) {
            double *moved = edges + other * size;
            offspan_wide_add(moved, -moved[point] / edge[point], edge, size);
            moved[point] = 0;
        }
}

/* Whether the sum falls, one way or the other, along an edge. */
static int descends(const double *residual, const double *edge, int size)
{
    double slope = 0, kink = TINY;
    for (int i = 0; i < size; i++)
        if (residual[i] == 0)
            kink += fabs(edge[i]);
        else
            slope += residual[i] > 0 ? edge[i] : -edge[i];
    return fabs(slope) > kink;
}

void offspan_lad(const double *basis, int size, int rank, const double *window, double *work)
{
    double *residual = work, *nudge = work + size, *edges = work + 2 * size, scale = 0;
    for (int i = 0; i < size; i++)
        scale = fmax(scale, fabs(window[i]));
    /* Ties would let the simplex stall short of the optimum, so they are broken far below the
     * precision of any reading. */
    for (int i = 0; i < size; i++) {
        const int present = !isnan(window[i]);
        nudge[i] = present ? 1e-12 * scale * sin(i * i + 1.0) : 0;
        residual[i] = present ? window[i] + nudge[i] : 0;
        for (int k = 0; k < rank; k++)
            edges[k * size + i] = present ? basis[k * size + i] : 0;
    }
    for (int step = 0, settled = 0; settled < rank && step < 50 * size; step++) {
        const int k = step % rank;
        const double *edge = edges + k * size;
        const int moves = step < rank || descends(residual, edge, size);
        const int point = moves ? best_stop(residual, edge, size) : -1;
        if (point >= 0)
            pivot(residual, edges, size, rank, k, point);
        settled = point >= 0 || step < rank ? 0 : settled + 1;
    }
    for (int i = 0; i < size; i++)
        residual[i] = isnan(window[i]) ? NAN : residual[i];
}
