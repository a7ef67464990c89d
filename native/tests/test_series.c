#include <string.h>

#include "check.h"
#include "linalg/eigen.h"
#include "expect/rpe.h"
#include "sensor/series.h"

static offspan_series series;

static void eigenvectors_are_orthonormal_and_rebuild_the_matrix(void) {
    enum { N = OFFSPAN_EIGEN_SIZE };
    for (int rank = 0; rank <= 2 * N; rank++) {
        offspan_square matrix = {{0}}, copy, vectors;
        double values[N], column[N];
        for (int k = 0; k < rank; k++) {
            for (int i = 0; i < N; i++) column[i] = noise();
            for (int i = 0; i < N * N; i++) matrix[i / N][i % N] += column[i / N] * column[i % N];
        }
        memcpy(copy, matrix, sizeof copy);
        offspan_eigen(copy, values, vectors);
        for (int i = 0; i < N * N; i++) {
            double rebuilt = 0, product = 0;
            for (int k = 0; k < N; k++) {
                rebuilt += values[k] * vectors[k][i / N] * vectors[k][i % N];
                product += vectors[i / N][k] * vectors[i % N][k];
            }
            CHECK_NEAR(rebuilt, matrix[i / N][i % N], 1e-11);
            CHECK_NEAR(product, i / N == i % N, 1e-12);
        }
    }
}

static void a_level_is_fitted_past_an_outlier_and_a_hole(void) {
    const double basis[4] = {0.5, 0.5, 0.5, 0.5}, window[4] = {3, NAN, 3, 10};
    double work[OFFSPAN_RPE_WORK(4)];
    const offspan_rpe rpe = {basis, 4, 1, work, NULL};
    CHECK_NEAR(offspan_rpe_residual(&rpe, window, 1), 7, 1e-12);
    CHECK_NEAR(offspan_rpe_predict(&rpe, window).spread, sqrt(1.5), 1e-12);
}

static void two_waves_on_any_offset_have_rank_five(void) {
    double points[200];
    offspan_basis basis;
    for (int i = 0; i < 200; i++) points[i] = 1013 + sin(i / 2.0) + cos(i / 5.0) + noise() / 20;
    points[90] += 40;
    offspan_basis_fit(&basis, points, 200, 0, OFFSPAN_BASIS_ITERATIVE);
    CHECK(basis.rank == 5);
    CHECK_NEAR(points[90], 1013 + sin(45.0) + cos(18.0), 0.2);
}

static void every_method_scores_a_spike_highest(void) {
    for (int k = 0; k < 12; k++) {
        const offspan_method method = {(offspan_basis_method)(k % 4), (offspan_projection)(k / 4)};
        const offspan_terms terms = {.method = method, .kind = OFFSPAN_ANY_KIND};
        offspan_verdict verdict;
        double highest = 0;
        int where = 0;
        offspan_series_init(&series);
        for (int i = 0; i < 400; i++) {
            const double value = 50 + sin(i / 4.0) + noise() / 10 + 3 * (i == 333);
            const offspan_intake intake = offspan_series_step(&series, value, 60.0 * i, &terms, &verdict);
            CHECK(intake == (i < OFFSPAN_WARM_UP ? OFFSPAN_UNSCORED : OFFSPAN_SCORED));
            if (verdict.score > highest) highest = verdict.score, where = i;
        }
        CHECK(where == 333);
    }
}

static void wild_values_and_stamps_leave_the_state_sound(void) {
    const double wild[] = {0, 1e30, -1e30, 1e-300, NAN, INFINITY, 1};
    const offspan_terms terms = {.kind = OFFSPAN_ANY_KIND};
    for (int run = 0; run < 20; run++) {
        double time = 0, total = 0;
        offspan_series_init(&series);
        for (int i = 0; i < 1500; i++) {
            offspan_verdict verdict;
            total = run % 2 ? total + fabs(noise()) : noise();
            time += noise() > 0.97 ? noise() * pow(10, 9 * noise()) : 1;
            const double value = noise() > 1 - run / 40.0 ? wild[i % 7] : total;
            if (offspan_series_step(&series, value, time, &terms, &verdict) == OFFSPAN_SCORED)
                CHECK(!isnan(verdict.found.evidence));
            CHECK(offspan_series_sound(&series));
        }
    }
}

static void the_routine_expects_each_hour_and_weekday_its_own_level(void) {
    offspan_routine routine;
    offspan_routine_init(&routine);
    for (int hour = 0; hour < 35 * 24; hour++) {
        const double usual = 10 + (hour / 24 % 7 < 5 && hour % 24 / 8 == 1 ? 20 : 0);
        const offspan_departure departure =
            offspan_routine_step(&routine, usual + noise() / 5, OFFSPAN_HOUR * hour, OFFSPAN_HOUR, 0, NULL, 1);
        if (hour >= 28 * 24) CHECK_NEAR(departure.expected, usual, 3);
    }
}

static void blocks_double_up_to_a_day_and_keep_their_maxima(void) {
    offspan_peaks peaks;
    offspan_peaks_init(&peaks);
    for (int minute = 0; minute < 24 * 1440; minute++) {
        offspan_peaks_note(&peaks, 0, minute == 777 ? 9 : noise());
        if (offspan_peaks_elapse(&peaks, 60)) offspan_peaks_close(&peaks, 1);
    }
    CHECK(peaks.length == OFFSPAN_DAY && peaks.count >= OFFSPAN_BLOCKS / 2);
    CHECK(peaks.maxima[0][0] == 9 && peaks.maxima[0][1] <= 1);
    for (int times = 0; times < 60; times++) {
        offspan_peaks_close(&peaks, times % 3);
        CHECK(peaks.count <= OFFSPAN_BLOCKS);
    }
}

static void the_logarithm_agrees_with_the_library(void) {
    CHECK(offspan_log(1) == 0);
    for (int k = 0; k < 100000; k++) {
        const double x = exp(noise() * (k % 2 ? 700 : 1e-3 * (k % 1000)));
        CHECK(fabs(offspan_log(x) - log(x)) <= 1e-15 * fabs(log(x)));
    }
}

int main(void) {
    RUN(the_logarithm_agrees_with_the_library);
    RUN(eigenvectors_are_orthonormal_and_rebuild_the_matrix);
    RUN(a_level_is_fitted_past_an_outlier_and_a_hole);
    RUN(two_waves_on_any_offset_have_rank_five);
    RUN(every_method_scores_a_spike_highest);
    RUN(wild_values_and_stamps_leave_the_state_sound);
    RUN(the_routine_expects_each_hour_and_weekday_its_own_level);
    RUN(blocks_double_up_to_a_day_and_keep_their_maxima);
    return finish();
}
