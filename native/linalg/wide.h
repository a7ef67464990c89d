/* Four doubles at a time, for the series kernels' short loops.
 *
 * The compiler lowers these to NEON on ARM64 and to SSE2 on x86-64, where OFFSPAN_WIDE also builds
 * an AVX2 copy of a function and picks one at load time. No copy fuses a multiply with an add, so
 * they all round alike.
 */
#ifndef OFFSPAN_WIDE_H
#define OFFSPAN_WIDE_H

#include <stdlib.h> /* defines __GLIBC__, whose loader does the picking */

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define OFFSPAN_WIDE __attribute__((target_clones("avx2", "default")))
#else
#define OFFSPAN_WIDE
#endif

typedef double offspan_quad __attribute__((vector_size(32), aligned(8), may_alias));

/* The inner product of two arrays of n doubles. */
static inline double offspan_wide_dot(const double *a, const double *b, int n)
{
    offspan_quad lanes = {0, 0, 0, 0};
    for (int i = 0; i + 4 <= n; i += 4)
        lanes += *(const offspan_quad *)(a + i) * *(const offspan_quad *)(b + i);
    double sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    for (int i = n & ~3; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

/* y += weight * x, over n doubles. */
static inline void offspan_wide_add(double *y, double weight, const double *x, int n)
{
    for (int i = 0; i + 4 <= n; i += 4)
        *(offspan_quad *)(y + i) += weight * *(const offspan_quad *)(x + i);
    for (int i = n & ~3; i < n; i++)
        y[i] += weight * x[i];
}

/* y -= the sum of `count` arrays of n doubles, which lie one after another, each by its weight. The
 * weights are `stride` apart. Sixteen sums at a time stay in registers. */
static inline void offspan_wide_subtract(double *y, const double *weights, int stride,
                                         const double *arrays, int count, int n)
{
    int i = 0;
    for (; i + 16 <= n; i += 16) {
        offspan_quad *sums = (offspan_quad *)(y + i);
        offspan_quad a = sums[0], b = sums[1], c = sums[2], d = sums[3];
        for (int k = 0; k < count; k++) {
            const offspan_quad *x = (const offspan_quad *)(arrays + k * n + i);
            const double weight = weights[k * stride];
            a -= weight * x[0], b -= weight * x[1], c -= weight * x[2], d -= weight * x[3];
        }
        sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
    }
    for (int k = 0; i < n && k < count; k++)
        offspan_wide_add(y + i, -weights[k * stride], arrays + k * n + i, n - i);
}

#endif
