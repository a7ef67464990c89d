#include "subspace/subsample.h"

#include "check.h"

enum { N = 3000, MOST_RANK = 9 };

static float floats[N * MOST_RANK];
static double doubles[N * MOST_RANK], x[N];

/* The caller frees the result, which has its memory behind it. */
static offspan_subsample *new_test(size_t rank, size_t size) {
    offspan_subsample *test = malloc(sizeof *test + offspan_subsample_bytes(rank, size));
    offspan_subsample_init(test, test + 1, rank, size);
    return test;
}

static offspan_query normal_day(size_t n, size_t rank, int single) {
    for (size_t i = 0; i < n; i++) {
        x[i] = 0.8 * noise();
        for (size_t k = i * rank; k < (i + 1) * rank; k++) {
            doubles[k] = floats[k] = (float)noise();
            x[i] += doubles[k];
        }
    }
    offspan_rows basis = {single ? (void *)floats : (void *)doubles, single, rank};
    return (offspan_query){.basis = basis, .readings = x, .n = n, .delta = 1};
}

static void sample_sizes_meet_the_scenario_bound(void) {
    CHECK(offspan_sample_size(10, 0.1, 0.01) == 197);
    CHECK(offspan_sample_size(10, 0.05, 0.01) == 398);
    CHECK(offspan_sample_size(10, 0, 0.01) == 0);
}

static void a_seed_draws_the_same_sample_on_every_machine(void) {
    offspan_subsample *test = new_test(1, 3);
    offspan_query query = normal_day(N, 1, 1);
    query.seed = 2021;
    CHECK(offspan_subsample_gather(test, &query));
    const int32_t *picks = test->sample.picks;
    CHECK(picks[0] == 1945 && picks[1] == 1443 && picks[2] == 164);
    free(test);
}

static void the_guarantee_holds_on_both_sides(void) {
    offspan_subsample *test = new_test(3, offspan_sample_size(3, 0.1, 0.05));
    offspan_query query = normal_day(N, 3, 1);
    for (size_t i = 1; i < N; i += 2) x[i] = NAN;
    for (query.seed = 0; query.seed < 300; query.seed++)
        CHECK(offspan_subsample_check(test, &query, query.seed % 2) == OFFSPAN_INSIDE);

    int misses = 0;
    for (size_t i = 0; i < N; i += 18) x[i] += 100 * noise();
    for (query.seed = 0; query.seed < 300; query.seed++)
        misses += offspan_subsample_check(test, &query, 0) == OFFSPAN_INSIDE;
    CHECK(misses <= 0.05 * 300);
    free(test);
}

static void run_slots(size_t n, size_t rank, int single) {
    static const double middle[MOST_RANK] = {1, 1, 1, 1, 1, 1, 1, 1, 1};
    offspan_subsample *used = new_test(rank, 45);
    offspan_query query = normal_day(n, rank, single);
    int reuses = 0;
    for (int slot = 0; slot < 60; slot++) {
        int32_t suspect = slot * 37 % (int32_t)n;
        double usual = x[suspect];
        x[suspect] += slot % 5 == 3 ? 2 : slot % 5 == 4 ? NAN : 0;
        query.seed = (uint64_t)slot / 20;
        query.suspects = &suspect;
        query.suspect_count = slot % 2;
        query.middle = query.half_width = slot % 3 ? NULL : middle;

        offspan_subsample *fresh = new_test(rank, 45);
        offspan_outcome cold = offspan_subsample_check(fresh, &query, 1);
        CHECK(offspan_subsample_check(used, &query, 0) == cold);
        if (used->reused) CHECK(used->distance >= fresh->distance);
        reuses += used->reused;
        free(fresh);
        x[suspect] = usual;
    }
    CHECK(reuses > 10);
    free(used);
}

static void a_warm_verdict_is_the_cold_one(void) {
    for (size_t rank = 1; rank <= MOST_RANK; rank++) {
        run_slots(43, rank, rank % 2);
        run_slots(80, rank, 1);
        run_slots(N, rank, 0);
    }
}

static void a_suspect_out_of_range_is_a_bad_call(void) {
    offspan_subsample *test = new_test(2, 10);
    offspan_query query = normal_day(50, 2, 0);
    query.suspects = (const int32_t[]){50};
    query.suspect_count = 1;
    CHECK(offspan_subsample_check(test, &query, 0) == OFFSPAN_BAD_CALL && isnan(test->distance));
    free(test);
}

int main(void) {
    RUN(sample_sizes_meet_the_scenario_bound);
    RUN(a_seed_draws_the_same_sample_on_every_machine);
    RUN(the_guarantee_holds_on_both_sides);
    RUN(a_warm_verdict_is_the_cold_one);
    RUN(a_suspect_out_of_range_is_a_bad_call);
    return finish();
}
