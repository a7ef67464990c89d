/* The loops that dense.h describes. Included once for each instruction set. */
#include <float.h>

#include "linalg/dense.h"
#include "linalg/lanes.h"

#define IN_FLIGHT 8 /* independent sums that hide the latency of a multiply-add */
#define EIGHT_FROM(k) k, k + 1, k + 2, k + 3, k + 4, k + 5, k + 6, k + 7

static const double LANE[] = {0, 1, 2, 3};
static const int32_t TAGS[] = {EIGHT_FROM(0),  EIGHT_FROM(8),  EIGHT_FROM(16), EIGHT_FROM(24),
                               EIGHT_FROM(32), EIGHT_FROM(40), EIGHT_FROM(48), EIGHT_FROM(56)};

VECTORISED double load(double *out, const double *column, const double *readings, size_t n) {
    lanes top = v_all(0), poison = v_all(0); /* a * 0 is NaN unless a is finite */
    size_t i = 0;
    for (; i + 2 * LANES <= n; i += 2 * LANES) {
        lanes a = v_zero_if_nan(v_load(readings + i), v_load(column + i));
        lanes b = v_zero_if_nan(v_load(readings + i + LANES), v_load(column + i + LANES));
        v_store(out + i, a);
        v_store(out + i + LANES, b);
        top = v_max(top, v_max(v_abs(a), v_abs(b)));
        poison = v_add(poison, v_add_product(v_mul(a, v_all(0)), b, v_all(0)));
    }
    double largest = v_largest(top), poisoned = v_total(poison);
    for (; i < n; i++) {
        out[i] = isnan(readings[i]) ? 0 : column[i];
        largest = fabs(out[i]) > largest ? fabs(out[i]) : largest;
        poisoned += out[i] * 0;
    }
    for (; i % OFFSPAN_HEIGHT_UNIT; i++) out[i] = 0;
    return isnan(poisoned) ? INFINITY : largest;
}

/* Given each lane's largest magnitude and the block that held it, finds the entry itself. */
VECTORISED inline size_t locate(const double *values, lanes top, lanes block) {
    double largest = v_largest(top);
    lanes starts = v_if_greater(v_all(largest), top, v_all(0), v_add(block, v_load(LANE)));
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

VECTORISED size_t rough_worst(const float *columns, size_t height, const double *weights,
                              size_t count) {
    int32_t top = 0;
    size_t top_block = 0;
    for (size_t i = 0; i < height; i += IN_FLIGHT * SINGLES) {
        singles sum[IN_FLIGHT];
        const float *column = columns + i;
        for (int v = 0; v < IN_FLIGHT; v++) sum[v] = s_load(column + count * height + v * SINGLES);
        for (size_t k = 0; k < count; k++, column += height) {
            singles weight = s_all((float)weights[k]);
            for (int v = 0; v < IN_FLIGHT; v++)
                sum[v] = s_sub_product(sum[v], s_load(column + v * SINGLES), weight);
        }
        tagged most = s_tag(sum[0], TAGS);
        for (int v = 1; v < IN_FLIGHT; v++) most = t_max(most, s_tag(sum[v], TAGS + v * SINGLES));
        int32_t largest = t_largest(most);
        top_block = largest > top ? i : top_block;
        top = largest > top ? largest : top;
    }
    return top_block + (size_t)(top & TAG_MASK);
}

VECTORISED void normalise(double *column, float *copy, size_t height, double factor) {
    for (size_t block = 0; block < height; block += IN_FLIGHT * LANES)
        for (size_t v = 0, i = block; v < IN_FLIGHT; v++, i += LANES) {
            lanes value = v_mul(v_load(column + i), v_all(factor));
            v_store(column + i, value);
            v_store_singles(copy + i, value);
        }
}

VECTORISED inline void combine_part(double *out, int vectors, const double *rows, size_t width,
                                    const double *weights, size_t count) {
    lanes sum[3];
    for (int v = 0; v < vectors; v++) sum[v] = v_all(0);
    for (size_t k = 0; k < count; k++, rows += width)
        for (int v = 0; v < vectors; v++)
            sum[v] = v_add_product(sum[v], v_load(rows + v * LANES), v_all(weights[k]));
    for (int v = 0; v < vectors; v++) v_store(out + v * LANES, sum[v]);
}

VECTORISED void combine(double *out, const double *rows, size_t width, const double *weights,
                        size_t count) {
    size_t i = 0;
    for (; i + 3 * LANES <= width; i += 3 * LANES)
        combine_part(out + i, 3, rows + i, width, weights, count);
    for (; i < width; i += LANES) combine_part(out + i, 1, rows + i, width, weights, count);
}

VECTORISED size_t ratio_test(const double *shares, double *weights, const double *floors,
                             size_t width) {
    lanes top = v_all(0), top_seats = v_all(0), seats = v_load(LANE);
    for (size_t i = 0; i < width; i += LANES, seats = v_add(seats, v_all(LANES))) {
        lanes weight = v_max(v_load(weights + i), v_load(floors + i));
        lanes rate = v_div(v_load(shares + i), weight);
        v_store(weights + i, weight);
        top_seats = v_if_greater(rate, top, seats, top_seats);
        top = v_max(rate, top);
    }
    lanes winners = v_if_greater(v_all(v_largest(top)), top, v_all(0), top_seats);
    return (size_t)(ptrdiff_t)v_largest(winners);
}

/* The seat's own column is cleared first: subtracting there would cancel a large pivot's digits. */
VECTORISED inline void pivot_rows(double *restrict rows, size_t width, size_t count,
                                  double *restrict shares, double *restrict keep, size_t seat) {
    double reciprocal = 1 / shares[seat];
    lanes offsets = v_sub(v_load(LANE), v_all((double)(ptrdiff_t)seat));
    for (size_t i = 0; i < width; i += LANES, offsets = v_add(offsets, v_all(LANES))) {
        lanes other = v_min(v_all(1), v_abs(offsets));
        lanes share = v_add_product(v_sub(other, v_all(1)), other, v_load(shares + i));
        v_store(shares + i, v_mul(share, v_all(reciprocal)));
        v_store(keep + i, other);
    }
    for (size_t k = 0; k < count; k++, rows += width) {
        lanes factor = v_all(rows[seat]);
        for (size_t i = 0; i < width; i += LANES) {
            lanes kept = v_mul(v_load(rows + i), v_load(keep + i));
            v_store(rows + i, v_sub_product(kept, v_load(shares + i), factor));
        }
    }
}

/* With a constant width, a row stays in registers. */
VECTORISED void pivot(double *rows, size_t width, size_t count, double *shares, size_t seat) {
    if (width == 8) pivot_rows(rows, 8, count, shares, shares + width, seat);
    else if (width == 12) pivot_rows(rows, 12, count, shares, shares + width, seat);
    else if (width == 16) pivot_rows(rows, 16, count, shares, shares + width, seat);
    else pivot_rows(rows, width, count, shares, shares + width, seat);
}

/* The fits of LANES rows. `tail` weighs each row's last LANES numbers, with zeros for those that a
 * whole vector has covered. Squares of the partial sums go into `size`, to bound the rounding. */
VECTORISED inline lanes fit_rows(const offspan_rows *rows, int single, const int32_t *picks,
                                 const double *c, lanes tail, lanes *size) {
    const float *floats = rows->values;
    const double *doubles = rows->values;
    size_t rank = rows->rank, last = rank - LANES, start[LANES];
    lanes sum[LANES];
#define PART(at) (single ? v_load_singles(floats + (at)) : v_load(doubles + (at)))
    for (int p = 0; p < LANES; p++) {
        start[p] = (size_t)picks[p] * rank;
        sum[p] = v_mul(PART(start[p] + last), tail);
    }
    for (size_t k = 0; k < last; k += LANES)
        for (int p = 0; p < LANES; p++) {
            size[p] = v_add_product(size[p], sum[p], sum[p]);
            sum[p] = v_add_product(sum[p], PART(start[p] + k), v_load(c + k));
        }
#undef PART
    for (int p = 0; p < LANES; p++) size[p] = v_add_product(size[p], sum[p], sum[p]);
    return v_totals(sum);
}

VECTORISED double misfit(const offspan_rows *rows, const double *x, const int32_t *picks,
                         size_t count, const double *c) {
    size_t rank = rows->rank, p = 0;
    double worst = 0, squares = 0;
    if (rank >= LANES) {
        double covered = (double)(-rank % LANES) - 0.5;
        lanes tail = v_if_greater(v_load(LANE), v_all(covered), v_load(c + rank - LANES), v_all(0));
        lanes top = v_all(0), size[LANES];
        for (int k = 0; k < LANES; k++) size[k] = v_all(0);
        for (; p + LANES <= count; p += LANES) {
            lanes fit = rows->single ? fit_rows(rows, 1, picks + p, c, tail, size)
                                     : fit_rows(rows, 0, picks + p, c, tail, size);
            lanes error = v_sub(v_pick(x, picks + p), fit);
            size[0] = v_add_product(size[0], error, error);
            top = v_max(top, v_abs(error));
        }
        worst = v_largest(top);
        squares = v_total(v_totals(size));
    }
    for (; p < count; p++) {
        double error = x[picks[p]];
        for (size_t k = 0, at = (size_t)picks[p] * rank; k < rank; k++, at++) {
            squares += error * error;
            error -= c[k] * (rows->single ? ((const float *)rows->values)[at]
                                          : ((const double *)rows->values)[at]);
        }
        squares += error * error;
        worst = fabs(error) > worst ? fabs(error) : worst;
    }
    return worst + 256 * DBL_EPSILON * (double)rank * sqrt(squares);
}

const offspan_dense DENSE_TABLE = {LANES_NAME, load,       residuals, rough_worst, normalise,
                                   combine,    ratio_test, pivot,     misfit};
