#include "subspace/lp.h"

#include "check.h"

enum { MOST = 150, MOST_RANK = 14 };

static double basis[MOST_RANK][MOST], x[MOST], c[MOST_RANK], distance;

/* Solves in memory of just the stated size, at an odd address, for the sanitizers to watch. */
static offspan_outcome solve(size_t count, size_t rank, double delta, int exact) {
    offspan_lp lp;
    offspan_problem problem = {basis[0], MOST, x, count, rank};
    char *memory = malloc(offspan_lp_bytes(count, rank) + 1);
    offspan_lp_init(&lp, memory + 1, count, rank);
    offspan_outcome outcome = offspan_lp_solve(&lp, &problem, delta, exact, &distance, c);
    free(memory);
    return outcome;
}

static double worst_error(size_t count, size_t rank) {
    double worst = 0;
    for (size_t i = 0; i < count; i++) {
        double error = x[i];
        for (size_t k = 0; k < rank; k++) error -= c[k] * basis[k][i];
        worst = fmax(worst, fabs(error));
    }
    return worst;
}

/* A problem at distance 1: no error is larger, and one row comes twice with opposite errors. */
static void plant(size_t count, size_t rank, int kind) {
    for (size_t i = 0; i < count; i++) x[i] = kind & 1 ? round(noise()) : noise();
    x[0] = 1;
    x[count - 1] = -1;
    for (size_t k = 0; k < rank; k++) {
        double weight = round(9 * noise());
        for (size_t i = 0; i < count; i++) {
            basis[k][i] = kind & 2 ? round(noise()) : noise();
            if (kind & 4 && k > 1 && k % 2) basis[k][i] = basis[k - 1][i] - 3 * basis[k - 2][i];
            if (i == count - 1) basis[k][i] = basis[k][0];
            x[i] += weight * basis[k][i];
        }
    }
    for (size_t i = 1; kind & 8 && i < count - 1; i++) x[i] = noise() < 0 ? NAN : x[i];
}

static void a_planted_distance_is_found_through_ties_holes_and_lost_rank(void) {
    for (int trial = 0; trial < 3000; trial++) {
        size_t count = 2 + (size_t)trial * 7 % (MOST - 1), rank = (size_t)trial % (MOST_RANK + 1);
        plant(count, rank, trial % 16);
        CHECK(solve(count, rank, 0.5, 1) == OFFSPAN_OUTSIDE);
        CHECK_NEAR(distance, 1, 1e-8);
        CHECK_NEAR(worst_error(count, rank), 1, 1e-8);
        CHECK(solve(count, rank, 1, 0) == OFFSPAN_INSIDE);
        CHECK(solve(count, rank, 1 - 1e-7, 0) == OFFSPAN_OUTSIDE);
    }
}

/* Chebyshev: lower powers come no nearer to t^n on [-1, 1] than 2^(1 - n). */
static void a_power_is_at_chebyshevs_distance_from_the_lower_ones(void) {
    for (size_t n = 1; n <= MOST_RANK; n++) {
        size_t count = 10 * n + 1;
        for (size_t i = 0; i < count; i++) {
            double t = cos(acos(-1) * (double)i / (double)(count - 1));
            for (size_t k = 0; k < n; k++) basis[k][i] = pow(t, (double)k);
            x[i] = pow(t, (double)n);
        }
        solve(count, n, 0, 1);
        CHECK_NEAR(ldexp(distance, (int)n - 1), 1, 1e-8);
    }
}

static void a_huge_offset_costs_no_accuracy(void) {
    for (size_t i = 0; i < 9; i++) {
        basis[0][i] = 3;
        basis[1][i] = 1e9 + (double)i;
        x[i] = 1e14 + 7 * (double)i + (double)(i % 2);
    }
    solve(9, 2, 0, 1);
    CHECK_NEAR(distance, 0.5, 1e-8);
}

static void nothing_to_test_is_inside(void) {
    CHECK(solve(0, 3, 0, 1) == OFFSPAN_INSIDE && distance == 0);
    x[0] = x[1] = NAN;
    CHECK(solve(2, 3, 0, 0) == OFFSPAN_INSIDE && distance == 0);
}

static void no_fault_is_called_inside(void) {
    plant(20, 3, 0);
    CHECK(solve(20, 3, NAN, 0) == OFFSPAN_BAD_CALL && isnan(distance));
    x[4] = -INFINITY;
    CHECK(solve(20, 3, 1e300, 0) == OFFSPAN_OUTSIDE && isinf(distance));
    basis[1][17] = NAN;
    CHECK(solve(20, 3, 1e300, 0) == OFFSPAN_BAD_BASIS && isnan(distance));
    CHECK(offspan_lp_bytes(SIZE_MAX / 100, 1000) == SIZE_MAX);
}

static void numbers_of_any_size_end_with_an_outcome_that_matches_the_distance(void) {
    for (int trial = 0; trial < 2000; trial++) {
        size_t count = 1 + (size_t)trial % 23, rank = (size_t)trial % 7;
        double range = trial % 2 ? 1023 : 40;
        for (size_t i = 0; i < count; i++) {
            x[i] = ldexp(noise(), (int)(range * noise()));
            for (size_t k = 0; k < rank; k++) basis[k][i] = ldexp(noise(), (int)(range * noise()));
        }
        CHECK((solve(count, rank, 1, trial % 3) == OFFSPAN_INSIDE) == (distance <= 1 + 1e-8));
    }
}

int main(void) {
    printf("using %s\n", offspan_dense_best()->name);
    RUN(a_planted_distance_is_found_through_ties_holes_and_lost_rank);
    RUN(a_power_is_at_chebyshevs_distance_from_the_lower_ones);
    RUN(a_huge_offset_costs_no_accuracy);
    RUN(nothing_to_test_is_inside);
    RUN(no_fault_is_called_inside);
    RUN(numbers_of_any_size_end_with_an_outcome_that_matches_the_distance);
    return finish();
}
