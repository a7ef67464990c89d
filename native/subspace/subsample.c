#include "subspace/subsample.h"

#include <math.h>
#include <string.h>

size_t offspan_subsample_rows(size_t rank, size_t sample_size) {
    return sample_size + OFFSPAN_MOST_SUSPECTS + rank;
}

static size_t lay_out(offspan_subsample *test, void *memory, size_t rank, size_t sample_size) {
    offspan_arena arena = offspan_arena_on(memory);
    size_t rows = offspan_subsample_rows(rank, sample_size);
    size_t stride = offspan_round_up(rows, 16) + 8; /* odd in lines, to spread over the cache */
    offspan_sample_layout(&test->sample, &arena, sample_size);
    test->rank = rank;
    test->columns = offspan_arena_take(&arena, stride, rank * sizeof(double));
    test->readings = offspan_arena_take(&arena, rows, sizeof(double));
    test->c = offspan_arena_take(&arena, rank, sizeof(double));
    test->gathered = (offspan_problem){test->columns, stride, test->readings, 0, rank};
    void *for_lp = offspan_arena_take(&arena, offspan_lp_bytes(rows, rank), 1);
    if (for_lp) offspan_lp_init(&test->lp, for_lp, rows, rank);
    return arena.used;
}

size_t offspan_subsample_bytes(size_t rank, size_t sample_size) {
    offspan_subsample test;
    if (rank > SIZE_MAX / 256 || sample_size > SIZE_MAX / 256) return SIZE_MAX;
    return lay_out(&test, NULL, rank, sample_size);
}

void offspan_subsample_init(offspan_subsample *test, void *memory, size_t rank,
                            size_t sample_size) {
    lay_out(test, memory, rank, sample_size);
    memset(test->c, 0, rank * sizeof(double));
    test->distance = NAN;
    test->reused = 0;
}

static int is_valid(const offspan_subsample *test, const offspan_query *q) {
    if (q->basis.rank != test->rank || q->n > INT32_MAX || !isfinite(q->delta) || q->delta < 0 ||
        q->suspect_count > OFFSPAN_MOST_SUSPECTS || !q->middle != !q->half_width)
        return 0;
    for (size_t k = 0; k < q->suspect_count; k++)
        if (q->suspects[k] < 0 || (size_t)q->suspects[k] >= q->n) return 0;
    for (size_t k = 0; q->middle && k < test->rank; k++)
        if (!(q->half_width[k] > 0) || !isfinite(q->middle[k])) return 0;
    return 1;
}

/* Lists the suspects that are present and may not be in the sample. Returns their count. */
static size_t list_suspects(const offspan_subsample *test, const offspan_query *q, int32_t *out) {
    size_t count = 0;
    for (size_t k = 0; q->n > test->sample.size && k < q->suspect_count; k++)
        if (!isnan(q->readings[q->suspects[k]])) out[count++] = q->suspects[k];
    return count;
}

static void add_readings(offspan_subsample *test, const offspan_query *q, const int32_t *picks,
                         size_t count) {
    const float *singles = q->basis.values;
    const double *doubles = q->basis.values;
    size_t rank = test->rank, stride = test->gathered.stride, first = test->gathered.count;
    size_t row_bytes = offspan_row_bytes(&q->basis);
    for (size_t p = 0; p < count; p++) {
        size_t coming = (size_t)picks[p + OFFSPAN_AHEAD < count ? p + OFFSPAN_AHEAD : p];
        for (ptrdiff_t at = (ptrdiff_t)row_bytes - 1; at > 0; at -= OFFSPAN_CACHE_LINE)
            OFFSPAN_PREFETCH((const char *)q->basis.values + coming * row_bytes + at);
        size_t from = (size_t)picks[p] * rank;
        double *to = test->columns + first + p;
        if (q->basis.single)
            for (size_t k = 0; k < rank; k++) to[k * stride] = singles[from + k];
        else
            for (size_t k = 0; k < rank; k++) to[k * stride] = doubles[from + k];
        test->readings[first + p] = q->readings[picks[p]];
    }
    test->gathered.count += count;
}

static void add_bounds(offspan_subsample *test, const offspan_query *q) {
    size_t stride = test->gathered.stride, first = test->gathered.count;
    for (size_t k = 0; k < test->rank; k++) {
        double weight = q->delta / q->half_width[k];
        memset(test->columns + k * stride + first, 0, test->rank * sizeof(double));
        test->columns[k * stride + first + k] = weight;
        test->readings[first + k] = weight * q->middle[k];
    }
    test->gathered.count += test->rank;
}

static void gather(offspan_subsample *test, const offspan_query *q) {
    int32_t suspects[OFFSPAN_MOST_SUSPECTS];
    test->gathered.count = 0;
    add_readings(test, q, test->sample.picks, test->sample.count);
    add_readings(test, q, suspects, list_suspects(test, q, suspects));
    if (q->middle) add_bounds(test, q);
}

static void draw(offspan_subsample *test, const offspan_query *q) {
    offspan_sample_draw(&test->sample, &q->basis, q->readings, q->n, q->seed);
}

int offspan_subsample_gather(offspan_subsample *test, const offspan_query *q) {
    if (!is_valid(test, q)) return 0;
    draw(test, q);
    gather(test, q);
    return 1;
}

/* The larger, or NaN if either is. */
static double worse(double a, double b) { return a > b || isnan(a) ? a : b; }

/* A bound on the last c's worst error over the LP's rows, read from where they lie. */
static double last_misfit(const offspan_subsample *test, const offspan_query *q) {
    const offspan_dense *dense = test->lp.reduced.dense;
    const offspan_sample *sample = &test->sample;
    int32_t suspects[OFFSPAN_MOST_SUSPECTS];
    size_t count = list_suspects(test, q, suspects);
    double worst = dense->misfit(&q->basis, q->readings, sample->picks, sample->count, test->c);
    if (count)
        worst = worse(worst, dense->misfit(&q->basis, q->readings, suspects, count, test->c));
    for (size_t k = 0; q->middle && k < test->rank; k++)
        worst = worse(worst, fabs(test->c[k] - q->middle[k]) * (q->delta / q->half_width[k]));
    return worst;
}

/* Draws the sample and tries the last c on it. The last sample stands in for the draw where it
 * must come out the same: a pick that has since gone missing shows as a misfit of NaN. */
static double draw_and_try(offspan_subsample *test, const offspan_query *q) {
    const offspan_sample *sample = &test->sample;
    if (sample->met_no_gap && sample->seed == q->seed && sample->n == q->n) {
        double misfit = last_misfit(test, q);
        if (!isnan(misfit)) return misfit;
    }
    draw(test, q);
    return last_misfit(test, q);
}

offspan_outcome offspan_subsample_check(offspan_subsample *test, const offspan_query *q,
                                        int exact) {
    test->reused = 0;
    if (!is_valid(test, q)) {
        test->distance = NAN;
        memset(test->c, 0, test->rank * sizeof(double));
        return OFFSPAN_BAD_CALL;
    }
    if (exact) {
        draw(test, q);
    } else {
        test->distance = draw_and_try(test, q);
        test->reused = test->distance <= q->delta;
        if (test->reused) return OFFSPAN_INSIDE;
    }
    gather(test, q);
    return offspan_lp_solve(&test->lp, &test->gathered, q->delta, exact, &test->distance, test->c);
}
