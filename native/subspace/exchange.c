#include "subspace/exchange.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "linalg/draws.h"

#define LEVEL 1e-10 /* a fit whose worst error is this close to h, relatively, is the best one */
#define GAP 5e-9    /* ... provided that the bounds, computed afresh, are this close */
#define CLEAR 1e-4  /* an excess over h that single precision can tell */
#define ATTEMPTS 6

/* Ties make weights of exactly zero, on which the method can cycle. Holding each weight at a
 * small random floor breaks the ties, and no pivot is then smaller than the floor. */
static const double FLOORS[ATTEMPTS] = {1e-12, 1e-11, 1e-10, 1e-12, 1e-11, 1e-13};

void offspan_exchange_layout(offspan_exchange *e, offspan_arena *arena, size_t count, size_t rank) {
    size_t width = offspan_round_up((rank < count ? rank : count) + 1, OFFSPAN_WIDTH_UNIT);
    e->reference = offspan_arena_take(arena, width, sizeof(offspan_member));
    e->previous = offspan_arena_take(arena, width, sizeof(offspan_member));
    e->inverse = offspan_arena_take(arena, width + 1, width * sizeof(double));
    e->floors = offspan_arena_take(arena, width, sizeof(double));
    e->fit = offspan_arena_take(arena, width, sizeof(double));
    e->entering = offspan_arena_take(arena, width, sizeof(double));
    e->shares = offspan_arena_take(arena, 2 * width, sizeof(double));
    e->errors = offspan_arena_take(arena, count + OFFSPAN_HEIGHT_UNIT, sizeof(double));
}

/* Column k at a member's row, signed. Column q is the readings. */
static double entry(const offspan_reduced *p, offspan_member member, size_t k) {
    return member.sign * p->columns[k * p->height + member.row];
}

/* Writes a newcomer's row as shares of the members' rows. */
static void express(offspan_exchange *e, offspan_member newcomer) {
    const offspan_reduced *p = e->problem;
    for (size_t k = 0; k < p->kept; k++) e->entering[k] = entry(p, newcomer, k);
    e->entering[p->kept] = 1;
    p->dense->combine(e->shares, e->inverse, e->width, e->entering, e->size);
}

/* Seats the newcomer just expressed, in the inverse and in the weights that follow it. */
static void replace(offspan_exchange *e, size_t seat, offspan_member newcomer) {
    e->problem->dense->pivot(e->inverse, e->width, e->size + 1, e->shares, seat);
    e->reference[seat] = newcomer;
}

/* Inverts the reference from nothing, seating its members one by one. Returns 0 if singular. */
static int invert(offspan_exchange *e) {
    memcpy(e->previous, e->reference, e->size * sizeof(offspan_member));
    memset(e->inverse, 0, (e->size + 1) * e->width * sizeof(double));
    for (size_t k = 0; k < e->size; k++) {
        e->inverse[k * e->width + k] = 1;
        e->reference[k].sign = 0;
    }
    for (size_t m = 0; m < e->size; m++) {
        express(e, e->previous[m]);
        size_t seat = 0;
        double best = 0;
        for (size_t k = 0; k < e->size; k++) {
            double share = fabs(e->shares[k]) * (1 - fabs(e->reference[k].sign));
            seat = share > best ? k : seat;
            best = share > best ? share : best;
        }
        if (!(best > DBL_EPSILON)) return 0;
        replace(e, seat, e->previous[m]);
    }
    return 1;
}

static void reset_weights(offspan_exchange *e) {
    const double *dual = e->inverse + (e->size - 1) * e->width;
    for (size_t k = 0; k < e->width; k++) {
        e->weights[k] = dual[k];
        e->floors[k] = e->floor * (1 + offspan_draw_unit(&e->random));
    }
}

static double dot(const double *a, const double *b, size_t n) {
    double sum = 0;
    for (size_t k = 0; k < n; k++) sum += a[k] * b[k];
    return sum;
}

/* The sum of the members' entries in column k, each by its weight. */
static double weighted_sum(const offspan_exchange *e, const double *weights, size_t k) {
    double sum = 0;
    for (size_t m = 0; m < e->size; m++) sum += weights[m] * entry(e->problem, e->reference[m], k);
    return sum;
}

/* Corrects the fit by what it leaves unexplained at the members. */
static void refine_fit(offspan_exchange *e) {
    size_t q = e->size - 1;
    for (size_t m = 0; m <= q; m++) {
        double rest = entry(e->problem, e->reference[m], q) - e->fit[q];
        for (size_t k = 0; k < q; k++) rest -= e->fit[k] * entry(e->problem, e->reference[m], k);
        e->entering[m] = rest;
    }
    for (size_t k = 0; k <= q; k++) e->fit[k] += dot(e->inverse + k * e->width, e->entering, q + 1);
}

/* Corrects the dual weights by what they fail to cancel. */
static void refine_dual(offspan_exchange *e) {
    size_t q = e->size - 1;
    double *dual = e->inverse + q * e->width;
    for (size_t k = 0; k < q; k++) e->entering[k] = weighted_sum(e, dual, k);
    e->problem->dense->combine(e->shares, e->inverse, e->width, e->entering, q);
    for (size_t m = 0; m <= q; m++) dual[m] -= e->shares[m];
}

/* Recomputes all that the steps update, which sheds their rounding errors. Near ties make the
 * reference ill conditioned, and then one product with its inverse is not accurate enough. */
static int refresh(offspan_exchange *e) {
    if (!invert(e)) return 0;
    memset(e->fit, 0, e->size * sizeof(double));
    for (int round = 0; round < 3; round++) {
        refine_dual(e);
        refine_fit(e);
    }
    reset_weights(e);
    return 1;
}

/* The pivot rows, with the readings as their last column, form a unit triangle. */
static void invert_triangle(offspan_exchange *e) {
    const offspan_reduced *p = e->problem;
    for (size_t j = 0; j < e->size; j++) {
        double *row = e->inverse + j * e->width;
        for (size_t k = 0; k < j; k++) e->entering[k] = -p->columns[k * p->height + p->pivots[j]];
        p->dense->combine(row, e->inverse, e->width, e->entering, j);
        row[j] = 1;
    }
}

/* The first reference is the pivot rows, signed so that no weight is negative. Its matrix is their
 * triangle with each row signed and the last column made 1s, so the inverse follows from that. */
static void start(offspan_exchange *e) {
    size_t q = e->size - 1, width = e->width;
    double *dual = e->inverse + q * width, *signs = e->entering;
    invert_triangle(e);
    for (size_t m = 0; m <= q; m++) {
        signs[m] = copysign(1, dual[m]);
        e->reference[m] = (offspan_member){e->problem->pivots[m], signs[m]};
    }
    double h = 1 / dot(dual, signs, q + 1);
    for (size_t m = 0; m <= q; m++) dual[m] = fabs(dual[m]) * h;
    for (size_t k = 0; k < q; k++) {
        double *row = e->inverse + k * width, share = dot(row, signs, k + 1);
        for (size_t m = 0; m <= q; m++) row[m] = row[m] * signs[m] - share * dual[m];
    }
    for (size_t k = 0; k <= q; k++) e->fit[k] = e->inverse[k * width + q];
    reset_weights(e);
}

/* Brings in a row whose error exceeds h. */
static void step(offspan_exchange *e, size_t row, double error) {
    offspan_member newcomer = {row, copysign(1, error)};
    double excess = fabs(error) - e->fit[e->size - 1];
    express(e, newcomer);
    size_t seat = e->problem->dense->ratio_test(e->shares, e->weights, e->floors, e->width);
    double move = excess / e->shares[seat];
    for (size_t k = 0; k < e->size; k++) e->fit[k] += move * e->inverse[k * e->width + seat];
    replace(e, seat, newcomer);
    e->steps++;
}

/* Most steps need only a row that is clearly off, and single precision finds one in half the time.
 * Returns 0 where it finds none, or the fit may be good enough. */
static int quick_step(offspan_exchange *e, double low_enough) {
    const offspan_reduced *p = e->problem;
    size_t row = p->dense->rough_worst(p->rough, p->height, e->fit, p->kept);
    double error = p->columns[p->kept * p->height + row];
    for (size_t k = 0; k < p->kept; k++) error -= p->columns[k * p->height + row] * e->fit[k];
    if (!(fabs(error) > e->fit[p->kept] * (1 + CLEAR) && fabs(error) > low_enough)) return 0;
    step(e, row, error);
    return 1;
}

/* A lower bound from the rows themselves, not from the running h. Dual weights that cancel every
 * column prove one; what they fail to cancel is charged against it. */
static double proven_lower(const offspan_exchange *e, const double *dual) {
    size_t q = e->problem->kept;
    double bound = 0, total = 0;
    for (size_t k = 0; k <= q; k++) {
        double sum = weighted_sum(e, dual, k);
        bound += k == q ? sum : -fabs(sum) * (2 + fabs(e->fit[k]));
        total += fabs(dual[k]);
    }
    return bound / total;
}

static int settles(offspan_exchange *e, const double *dual, double high_enough) {
    e->lower = fmax(e->lower, proven_lower(e, dual));
    return e->lower > high_enough || e->upper <= e->lower * (1 + GAP);
}

/* Sets the errors and the upper bound, which is NaN if the fit is. Returns the worst row. */
static size_t measure(offspan_exchange *e) {
    const offspan_reduced *p = e->problem;
    const double *readings = p->columns + p->kept * p->height;
    size_t worst =
        p->dense->residuals(e->errors, readings, 1, p->columns, p->height, e->fit, p->kept);
    double size = 0;
    for (size_t k = 0; k < p->kept; k++) size += fabs(e->fit[k]);
    e->upper = fabs(e->errors[worst]) + DBL_EPSILON * size;
    return worst;
}

/* A random row that is at least a tenth as far beyond h as the worst. */
static size_t any_bad_row(offspan_exchange *e, size_t worst) {
    double h = e->fit[e->size - 1], bad = h + (fabs(e->errors[worst]) - h) / 10;
    size_t height = e->problem->height, row = (size_t)(offspan_draw(&e->random) % height);
    while (row != worst && !(fabs(e->errors[row]) > bad)) row = (row + 1) % height;
    return row;
}

/* A retry takes another path, in case the first led through an all but singular reference. */
static int attempt(offspan_exchange *e, int retry, double low_enough, double high_enough) {
    /* A solve takes about three steps a member; a refresh costs about one a member. */
    size_t patience = 8 * e->size + 32, refreshed = e->steps;
    for (size_t turn = 0; turn < 25 * patience; turn++) {
        double h = e->fit[e->size - 1];
        int stale = e->steps - refreshed == patience;
        if (!retry && !stale && h <= high_enough && quick_step(e, low_enough)) continue;

        size_t worst = measure(e);
        if (isnan(e->upper)) return 0;
        if (e->upper <= low_enough) return 1;
        int level = fabs(e->errors[worst]) <= h * (1 + LEVEL);
        if (level || h > high_enough) {
            if (settles(e, e->weights, high_enough)) return 1;
            if (settles(e, e->weights - e->width, high_enough)) return 1; /* without the floors */
        }
        if (level || stale) {
            if (e->steps == refreshed || !refresh(e)) return 0;
            refreshed = e->steps;
        } else {
            size_t row = retry ? any_bad_row(e, worst) : worst;
            step(e, row, e->errors[row]);
        }
    }
    return 0;
}

int offspan_exchange_run(offspan_exchange *e, const offspan_reduced *problem, double low_enough,
                         double high_enough) {
    e->problem = problem;
    e->size = problem->kept + 1;
    e->width = offspan_round_up(e->size, OFFSPAN_WIDTH_UNIT);
    e->weights = e->inverse + e->size * e->width;
    e->random = e->steps = 0;
    e->lower = 0;
    e->upper = 1; /* z = 0 leaves the remainder itself */
    memset(e->fit, 0, e->width * sizeof(double));
    if (problem->peak == 0 || e->upper <= low_enough) return 1;
    for (int k = 0; k < ATTEMPTS; k++) {
        e->floor = FLOORS[k];
        start(e);
        if (attempt(e, k > 0, low_enough, high_enough)) return 1;
    }
    return 0;
}
