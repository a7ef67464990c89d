#include "factor/maco.h"

#include <string.h>

#include "check.h"

enum { ROWS = 37, COLUMNS = 83, RANK = 3 };

static float matrix[ROWS][COLUMNS];
static double left[ROWS][RANK], right[COLUMNS][RANK], losses[COLUMNS];
static const double DELTA = 0.1, MU = 1e-6;

static double product(size_t i, size_t j) {
    return left[i][0] * right[j][0] + left[i][1] * right[j][1] + left[i][2] * right[j][2];
}

static void scramble(void) {
    for (size_t k = 0; k < RANK; k++) {
        for (size_t i = 0; i < ROWS; i++) left[i][k] = noise();
        for (size_t j = 0; j < COLUMNS; j++) right[j][k] = noise();
    }
}

/* Rank 3 with noise inside the band, a quarter missing, and one row and one column all missing. */
static void make_problem(void) {
    scramble();
    for (size_t i = 0; i < ROWS; i++)
        for (size_t j = 0; j < COLUMNS; j++) {
            int missing = noise() > 0.5 || i == 7 || j == 80;
            matrix[i][j] = missing ? NAN : (float)(product(i, j) + DELTA / 2 * noise());
        }
    scramble();
}

static double objective(double mu) {
    double sum = 0;
    for (size_t i = 0; i < ROWS; i++)
        for (size_t j = 0; j < COLUMNS; j++)
            sum += pow(fmax(0, fabs(matrix[i][j] - product(i, j)) - DELTA), 2);
    for (size_t k = 0; k < RANK; k++) {
        for (size_t i = 0; i < ROWS; i++) sum += mu * left[i][k] * left[i][k];
        for (size_t j = 0; j < COLUMNS; j++) sum += mu * right[j][k] * right[j][k];
    }
    return sum / 2;
}

static offspan_maco over_rows(void) {
    return (offspan_maco){.values = matrix, .single = 1, .lines = ROWS, .length = COLUMNS,
                          .line_stride = COLUMNS, .entry_stride = 1, .scale = 1, .rank = RANK,
                          .own = left[0], .other = right[0], .delta = DELTA, .mu = MU};
}

static offspan_maco over_columns(void) {
    return (offspan_maco){.values = matrix, .single = 1, .lines = COLUMNS, .length = ROWS,
                          .line_stride = 1, .entry_stride = COLUMNS, .scale = 1, .rank = RANK,
                          .own = right[0], .other = left[0], .delta = DELTA, .mu = MU,
                          .losses = losses};
}

static void sweep(offspan_maco task, size_t threads) {
    void *memory = malloc(offspan_maco_bytes(RANK, threads));
    offspan_maco_sweep(&task, memory, threads);
    free(memory);
}

static void the_objective_falls_to_nothing_and_never_rises(void) {
    make_problem();
    double before = objective(MU);
    for (int half = 0; half < 120; half++) {
        sweep(half % 2 ? over_columns() : over_rows(), 2);
        double after = objective(MU);
        CHECK(after <= before);
        before = after;
    }
    double loss = 0;
    for (size_t j = 0; j < COLUMNS; j++) loss += losses[j];
    CHECK_NEAR(loss, objective(0), 1e-12);
    CHECK(loss < 1e-4);
    CHECK(left[7][0] == 0 && right[80][2] == 0);
}

static void threads_change_nothing(void) {
    static double start[COLUMNS][RANK], alone[COLUMNS][RANK];
    make_problem();
    memcpy(start, right, sizeof right);
    sweep(over_columns(), 1);
    memcpy(alone, right, sizeof right);
    memcpy(right, start, sizeof right);
    sweep(over_columns(), 100);
    CHECK(memcmp(alone, right, sizeof right) == 0);
}

static void the_sums_of_two_blocks_give_the_move_of_the_whole(void) {
    static double whole[ROWS][RANK];
    size_t size = offspan_maco_sums_size(ROWS, RANK);
    double *sums = malloc(2 * size * sizeof(double));
    make_problem();
    memcpy(whole, left, sizeof left);
    offspan_maco task = over_rows();
    task.own = whole[0];
    sweep(task, 1);

    task = over_rows();
    task.task = OFFSPAN_MACO_SUM;
    for (size_t block = 0; block < 2; block++) {
        task.values = &matrix[0][30 * block];
        task.other = right[30 * block];
        task.length = block ? COLUMNS - 30 : 30;
        task.sums = sums + block * size;
        sweep(task, 2);
    }
    for (size_t k = 0; k < size; k++) task.sums[k] += sums[k];
    task.task = OFFSPAN_MACO_STEP;
    sweep(task, 1);
    for (size_t i = 0; i < ROWS; i++)
        for (size_t k = 0; k < RANK; k++) CHECK_NEAR(left[i][k], whole[i][k], 1e-12);
    free(sums);
}

int main(void) {
    RUN(the_objective_falls_to_nothing_and_never_rises);
    RUN(threads_change_nothing);
    RUN(the_sums_of_two_blocks_give_the_move_of_the_whole);
    return finish();
}
