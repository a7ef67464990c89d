/* Householder reduction to a tridiagonal, then implicit QR steps with Wilkinson's shift. */
#include "linalg/eigen.h"

#include <float.h>
#include <math.h>

#include "linalg/wide.h"

enum { N = OFFSPAN_EIGEN_SIZE, MAX_STEPS = 30 * N /* two or three a value are usual */ };

/* Zero row `row` of `a` beyond its first off-diagonal entry, and reflect `q` to match. */
static inline void reflect(offspan_square a, offspan_square q, int row)
{
    double v[N] = {0}, w[N] = {0}, shadow[N] = {0};
    for (int i = row + 1; i < N; i++)
        v[i] = a[row][i];
    const double length = sqrt(offspan_wide_dot(v, v, N));
    if (length < DBL_EPSILON)
        return;
    v[row + 1] += copysign(length, v[row + 1]);
    const double scale = 1 / (length * fabs(v[row + 1]));
    for (int i = row + 1; i < N; i++) {
        offspan_wide_add(w, scale * v[i], a[i], N);
        offspan_wide_add(shadow, scale * v[i], q[i], N);
    }
    offspan_wide_add(w, -scale * offspan_wide_dot(v, w, N) / 2, v, N);
    for (int i = row; i < N; i++) {
        offspan_wide_add(a[i], -v[i], w, N);
        offspan_wide_add(a[i], -w[i], v, N);
        offspan_wide_add(q[i], -v[i], shadow, N);
    }
}

/* Chase one shifted rotation down the block of rows first..last. */
static inline void qr_step(double *diagonal, double *beside, offspan_square q, int first, int last)
{
    const double half = (diagonal[last - 1] - diagonal[last]) / 2, link = beside[last - 1];
    const double root = copysign(sqrt(half * half + link * link), half);
    double x = diagonal[first] - diagonal[last] + link * link / (half + root), bulge = beside[first];
    for (int k = first; k < last; k++) {
        const double length = sqrt(x * x + bulge * bulge);
        const double c = length > 0 ? x / length : 1, s = length > 0 ? bulge / length : 0;
        if (k > first)
            beside[k - 1] = length;
        const double turn = s * (diagonal[k + 1] - diagonal[k]) + 2 * c * beside[k];
        diagonal[k] += s * turn;
        diagonal[k + 1] -= s * turn;
        x = beside[k] = c * turn - beside[k];
        if (k + 1 < last) {
            bulge = s * beside[k + 1];
            beside[k + 1] *= c;
        }
        for (int i = 0; i < N; i++) {
            const double upper = q[k][i], lower = q[k + 1][i];
            q[k][i] = c * upper + s * lower;
            q[k + 1][i] = c * lower - s * upper;
        }
    }
}

OFFSPAN_WIDE void offspan_eigen(offspan_square matrix, double *values, offspan_square vectors)
{
    double size = DBL_MIN, beside[N];
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            size = fabs(matrix[i][j]) > size ? fabs(matrix[i][j]) : size;
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            matrix[i][j] /= size;
            vectors[i][j] = i == j;
        }
    for (int row = 0; row < N - 2; row++)
        reflect(matrix, vectors, row);
    for (int i = 0; i < N; i++) {
        values[i] = matrix[i][i];
        beside[i] = i + 1 < N ? matrix[i][i + 1] : 0;
    }
    for (int last = N - 1, steps = 0; last > 0 && steps < MAX_STEPS;) {
        int first = last;
        while (first > 0 && fabs(beside[first - 1]) > 1e-14)
            first--;
        if (first == last) {
            last--;
        } else {
            qr_step(values, beside, vectors, first, last);
            steps++;
        }
    }
    for (int i = 0; i < N; i++)
        values[i] *= size;
}
