#include "expect/basis.h"

#include <math.h>
#include <string.h>

#include "linalg/eigen.h"
#include "linalg/order.h"
#include "linalg/wide.h"

enum { M = OFFSPAN_WINDOW, HALF = M / 2, POINTS = OFFSPAN_BASIS_POINTS };

#define SIGNAL 2.0     /* times the noise floor: sampling alone lifts an eigenvalue nearly so far */
#define UNEXPLAINED 5.0 /* standard deviations */
#define MAX_CLEANED 0.04 /* of the points: whatever is more common is the series' habit */
#define PAPER_SHARE 0.01 /* alpha and beta of Algorithms 3 and 4 */
#define MAX_LEFT_OUT 0.4 /* of the windows: one anomaly is in 32 of them */

typedef double moments[M][M];

/* Mean products of the windows' points. Each diagonal is a sliding sum, so it costs one pass. */
OFFSPAN_WIDE static void moments_of_series(moments sums, const double *points, int count)
{
    const int windows = count - M + 1;
    for (int lag = 0; lag < M; lag++) {
        double sum = offspan_wide_dot(points, points + lag, windows);
        for (int i = 0; i + lag < M; i++) {
            sums[i][i + lag] = sums[i + lag][i] = sum / windows;
            if (i + lag + 1 < M)
                sum += points[i + windows] * points[i + lag + windows] - points[i] * points[i + lag];
        }
    }
}

static void add_window(moments sums, const double *window, double weight)
{
    for (int i = 0; i < M; i++)
        offspan_wide_add(sums[i], weight * window[i], window, M);
}

/* Fold the moments into their even and odd halves, with the constant taken out of the even. */
static void fold(moments sums, offspan_square even, offspan_square odd)
{
    double mean[HALF] = {0}, grand = 0;
    for (int i = 0; i < HALF; i++)
        for (int j = 0; j < HALF; j++) {
            const double same = (sums[i][j] + sums[M - 1 - i][M - 1 - j]) / 2;
            const double across = (sums[i][M - 1 - j] + sums[M - 1 - i][j]) / 2;
            even[i][j] = same + across;
            odd[i][j] = same - across;
            mean[i] += even[i][j] / HALF;
            grand += even[i][j] / (HALF * HALF);
        }
    /* The constant's eigenvalue becomes negative, so that it is never picked a second time. */
    double trace = 1e-200;
    for (int i = 0; i < HALF; i++)
        trace += even[i][i];
    for (int i = 0; i < HALF; i++)
        for (int j = 0; j < HALF; j++)
            even[i][j] += grand - mean[i] - mean[j] - trace / HALF;
}

static void from_moments(offspan_basis *basis, moments sums, double least_noise, int shrink)
{
    offspan_square halves[2], vectors[2];
    double values[M], sorted[M];
    fold(sums, halves[0], halves[1]);
    offspan_eigen(halves[0], values, vectors[0]);
    offspan_eigen(halves[1], values + HALF, vectors[1]);
    memcpy(sorted, values, sizeof sorted);
    const double top = offspan_select(sorted, M, M - 1);
    const double noise = fmax(offspan_select(sorted, M, HALF),
                              fmax(least_noise * least_noise, 1e-6 * top));

    for (int i = 0; i < M; i++)
        basis->vectors[i] = (float)(1 / sqrt(M));
    for (basis->rank = 1; basis->rank < OFFSPAN_BASIS_RANK; basis->rank++) {
        int best = 0;
        for (int k = 1; k < M; k++)
            best = values[k] > values[best] ? k : best;
        if (!(values[best] > SIGNAL * noise && values[best] > 1e-150))
            break;
        const double length = sqrt((shrink ? 1 - noise / values[best] : 1) / 2);
        const double *half = vectors[best / HALF][best % HALF];
        float *vector = basis->vectors + basis->rank * M;
        for (int i = 0; i < HALF; i++) {
            vector[i] = (float)(length * half[i]);
            vector[M - 1 - i] = best < HALF ? vector[i] : -vector[i];
        }
        values[best] = 0;
    }
}

static void from_series(offspan_basis *basis, const double *points, int count, double least_noise,
                        int shrink)
{
    moments sums;
    moments_of_series(sums, points, count);
    from_moments(basis, sums, least_noise, shrink);
}

static double quantile(const double *values, int count, double share)
{
    double copy[POINTS];
    memcpy(copy, values, (size_t)count * sizeof *copy);
    return offspan_select(copy, count, (int)(share * (count - 1)));
}

/* U U' window, and the window's coordinates in U where they are wanted. */
static void fit_window(const double *vectors, int rank, const double *window, double *fitted,
                       double *coordinates)
{
    memset(fitted, 0, M * sizeof *fitted);
    for (int k = 0; k < rank; k++) {
        const double along = offspan_wide_dot(vectors + k * M, window, M);
        offspan_wide_add(fitted, along, vectors + k * M, M);
        if (coordinates)
            coordinates[k] = along;
    }
}

/* Set the points farthest from the median to the median, if they are beyond `least`. */
static void replace_extremes(double *points, int count, double share, double least)
{
    const double median = quantile(points, count, 0.5);
    double distance[POINTS];
    for (int i = 0; i < count; i++)
        distance[i] = fabs(points[i] - median);
    const double limit = fmax(quantile(distance, count, 1 - share),
                              least * quantile(distance, count, 0.9));
    for (int i = 0; i < count; i++)
        if (distance[i] > limit)
            points[i] = median;
}

/* How far each point stands from a fit to its neighbours on both sides. */
OFFSPAN_WIDE static void misfits(const offspan_basis *basis, const double *points, int count,
                                 double *misfit, double *size)
{
    double vectors[OFFSPAN_BASIS_RANK * M], row[M];
    offspan_basis_widen(basis, vectors);
    for (int i = 0, ready = -1; i < count; i++) {
        const int place = i < HALF ? i : i > count - HALF ? M - (count - i) : HALF;
        if (place != ready) {
            for (int j = 0; j < M; j++)
                row[j] = j == place;
            for (int k = 0; k < basis->rank; k++)
                offspan_wide_add(row, -vectors[k * M + place], vectors + k * M, M);
            ready = place;
        }
        const double freedom = fmax(row[place], 1e-6);
        misfit[i] = offspan_wide_dot(row, points + i - place, M) / freedom;
        size[i] = fabs(misfit[i]) * sqrt(freedom);
    }
}

static void fit_iteratively(offspan_basis *basis, double *points, int count, double least_noise)
{
    replace_extremes(points, count, MAX_CLEANED, UNEXPLAINED);
    for (int left = (int)(MAX_CLEANED * count);; left--) {
        double misfit[POINTS], size[POINTS] = {0};
        from_series(basis, points, count, least_noise, 1);
        if (!left)
            return;
        misfits(basis, points, count, misfit, size);
        int worst = 0;
        for (int i = 1; i < count; i++)
            worst = size[i] > size[worst] ? i : worst;
        if (size[worst] <= UNEXPLAINED * fmax(quantile(size, count, 0.68), least_noise))
            return;
        points[worst] -= misfit[worst];
    }
}

static void fit_element_wise(offspan_basis *basis, double *points, int count, double least_noise)
{
    const int windows = count - M + 1;
    double raw[POINTS], vectors[OFFSPAN_BASIS_RANK * M], fitted[M], errors[POINTS * M];
    memcpy(raw, points, (size_t)count * sizeof *raw);
    replace_extremes(points, count, PAPER_SHARE, 0);
    from_series(basis, points, count, least_noise, 0);
    offspan_basis_widen(basis, vectors);
    for (int w = 0; w < windows; w++) {
        fit_window(vectors, basis->rank, raw + w, fitted, NULL);
        for (int i = 0; i < M; i++)
            errors[w * M + i] = fabs(raw[w + i] - fitted[i]);
    }
    const double limit = offspan_select(errors, windows * M, (int)((1 - PAPER_SHARE) * windows * M));
    moments sums = {{0}};
    for (int w = 0; w < windows; w++) {
        double window[M];
        fit_window(vectors, basis->rank, raw + w, fitted, NULL);
        fit_window(vectors, basis->rank, points + w, window, NULL);
        for (int i = 0; i < M; i++)
            if (fabs(raw[w + i] - fitted[i]) <= limit)
                window[i] = raw[w + i];
        add_window(sums, window, 1.0 / windows);
    }
    from_moments(basis, sums, least_noise, 0);
}

/* A window's leverage is its squared length once every direction is scaled to unit variance. */
static void fit_column_wise(offspan_basis *basis, const double *points, int count,
                            double least_noise)
{
    const int windows = count - M + 1;
    moments sums, kept = {{0}};
    offspan_square halves[2], vectors[2];
    double values[2][HALF], leverage[POINTS] = {0};
    moments_of_series(sums, points, count);
    fold(sums, halves[0], halves[1]);
    for (int odd = 0; odd < 2; odd++) {
        offspan_eigen(halves[odd], values[odd], vectors[odd]);
        for (int w = 0; w < windows; w++) {
            double half[HALF];
            for (int i = 0; i < HALF; i++)
                half[i] = points[w + i] + (odd ? -1 : 1) * points[w + M - 1 - i];
            for (int k = 0; k < HALF; k++)
                if (values[odd][k] > 0)
                    leverage[w] += pow(offspan_wide_dot(half, vectors[odd][k], HALF), 2) /
                                   (values[odd][k] + least_noise * least_noise);
        }
    }
    const double limit = quantile(leverage, windows, 1 - MAX_LEFT_OUT);
    for (int w = 0; w < windows; w++)
        if (leverage[w] <= limit)
            add_window(kept, points + w, 1 / ((1 - MAX_LEFT_OUT) * windows));
    from_moments(basis, kept, least_noise, 0);
}

void offspan_basis_fit(offspan_basis *basis, double *points, int count, double least_noise,
                       offspan_basis_method method)
{
    switch (method) {
    case OFFSPAN_BASIS_ITERATIVE:
        fit_iteratively(basis, points, count, least_noise);
        break;
    case OFFSPAN_BASIS_SIMPLE:
        replace_extremes(points, count, PAPER_SHARE, 0);
        from_series(basis, points, count, least_noise, 0);
        break;
    case OFFSPAN_BASIS_ELEMENT_WISE:
        fit_element_wise(basis, points, count, least_noise);
        break;
    case OFFSPAN_BASIS_COLUMN_WISE:
        fit_column_wise(basis, points, count, least_noise);
        break;
    case OFFSPAN_BASIS_AS_IS:
        from_series(basis, points, count, least_noise, 1);
        break;
    }
}
