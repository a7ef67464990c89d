/* The loops that dense.h describes. Included once for each instruction set. */
#include <float.h>

#include "dense.h"
#include "lanes.h"

#define IN_FLIGHT 8 /* independent sums that hide the latency of a multiply-add */

VECTORISED double load(double *out, const double *column, const double *readings, size_t n) {
    lanes top = v_all(0), poison = v_all(0); /* a - a is NaN unless a is finite */
    size_t i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) {
        lanes a = v_zero_if_nan(v_load(readings + i), v_load(column + i));
        lanes b = v_zero_if_nan(v_load(readings + i + LANES), v_load(column + i + LANES));
        v_store(out + i, a);
        v_store(out + i + LANES, b);
        top = v_max(top, v_max(v_abs(a), v_abs(b)));
        poison = v_add(poison, v_add(v_sub(a, a), v_sub(b, b)));
    }
    double largest = v_largest(top), poisoned = v_total(poison);
    for (; i < n; i++) {
        out[i] = isnan(readings[i]) ? 0 : column[i];
        largest = fabs(out[i]) > largest ? fabs(out[i]) : largest;
        poisoned += out[i] - out[i];
    }
    for (; i % OFFSPAN_HEIGHT_UNIT; i++) out[i] = 0;
    return isnan(poisoned) ? INFINITY : largest;
}

/* Given each lane's largest magnitude and the block that held it, finds the entry itself. */
VECTORISED inline size_t locate(const double *values, lanes top, lanes block) {
    static const double lane[] = {0, 1, 2, 3};
    double largest = v_largest(top);
    lanes starts = v_if_greater(v_all(largest), top, v_all(0), v_add(block, v_load(lane)));
    size_t start = (size_t)(ptrdiff_t)v_largest(starts), step = 0;
    for (size_t k = 1; k < IN_FLIGHT; k++)
        step = fabs(values[start + k * LANES]) >= largest ? k : step;
    return start + step * LANES;
}

VECTORISED size_t residuals(double *out, const double *first, double scale, const double *columns,
                            size_t height, const double *weights, size_t count) {
    lanes top = v_all(0), top_block = v_all(0), block = v_all(0);
    for (size_t i = 0; i < height; i += IN_FLIGHT * LANES) {
        lanes sum[IN_FLIGHT];
        for (int v = 0; v < IN_FLIGHT; v++)
            sum[v] = v_mul(v_load(first + i + v * LANES), v_all(scale));
        const double *column = columns + i;
        for (size_t k = 0; k < count; k++, column += height) {
            lanes weight = v_all(weights[k]);
            for (int v = 0; v < IN_FLIGHT; v++)
                sum[v] = v_sub_product(sum[v], v_load(column + v * LANES), weight);
        }
        for (int v = 0; v < IN_FLIGHT; v++) {
            v_store(out + i + v * LANES, sum[v]);
            sum[v] = v_abs(sum[v]);
        }
        lanes most = v_max(v_max(v_max(sum[0], sum[1]), v_max(sum[2], sum[3])),
                           v_max(v_max(sum[4], sum[5]), v_max(sum[6], sum[7])));
        top_block = v_if_greater(most, top, block, top_block);
        top = v_max(most, top);
        block = v_add(block, v_all(IN_FLIGHT * LANES));
    }
    return locate(out, top, top_block);
}

VECTORISED void scale(double *values, size_t width, double factor) {
    for (size_t i = 0; i < width; i += LANES)
        v_store(values + i, v_mul(v_load(values + i), v_all(factor)));
}

VECTORISED void combine(double *out, const double *rows, size_t width, const double *weights,
                        size_t count) {
    for (size_t i = 0; i < width; i += LANES) {
        lanes sum = v_all(0);
        for (size_t k = 0; k < count; k++)
            sum = v_add_product(sum, v_load(rows + k * width + i), v_all(weights[k]));
        v_store(out + i, sum);
    }
}

VECTORISED void eliminate(double *rows, size_t width, size_t count, const double *factors,
                          const double *row) {
    for (size_t i = 0; i < width; i += LANES) {
        lanes part = v_load(row + i);
        double *at = rows + i;
        for (size_t k = 0; k < count; k++, at += width)
            v_store(at, v_sub_product(v_load(at), part, v_all(factors[k])));
    }
}

VECTORISED double misfit(const offspan_rows *rows, const double *x, const int32_t *picks,
                         size_t count, const double *c) {
    const float *singles = rows->values;
    const double *doubles = rows->values;
    size_t rank = rows->rank, whole = rank / LANES * LANES;
    double worst = 0, sizes = 0;
    for (size_t p = 0; p < count; p++) {
        size_t at = (size_t)picks[p] * rank, k = 0;
        lanes sum = v_all(0), size = v_all(0);
        for (; k < whole; k += LANES) {
            lanes a = rows->single ? v_load_singles(singles + at + k) : v_load(doubles + at + k);
            lanes term = v_mul(a, v_load(c + k));
            sum = v_add(sum, term);
            size = v_add(size, v_abs(term));
        }
        double error = x[picks[p]] - v_total(sum), all = v_total(size);
        for (; k < rank; k++) {
            double term = (rows->single ? singles[at + k] : doubles[at + k]) * c[k];
            error -= term;
            all += fabs(term);
        }
        worst = fabs(error) > worst ? fabs(error) : worst;
        sizes += all + fabs(error);
    }
    return worst + 64 * DBL_EPSILON * sizes;
}

const offspan_dense DENSE_TABLE = {LANES_NAME, load, residuals, scale, combine, eliminate, misfit};
