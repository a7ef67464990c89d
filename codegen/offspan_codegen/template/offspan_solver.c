/* Fits a caller's problem to the fixed shape that CVXPYgen generated.
 *
 * QOCO's tolerances are absolute, so it is handed an equivalent problem of unit size: orthonormal
 * columns, and the least-squares residual scaled to at most 1. The answer then keeps its relative
 * accuracy whatever the units. Unused rows and columns are zero, which constrains nothing.
 */
#include "offspan_solver.h"

#include <math.h>
#include <string.h>

#include "cpg_solve.h"
#include "cpg_workspace.h"

enum { ROWS = OFFSPAN_SOLVER_ROWS, RANK = OFFSPAN_SOLVER_RANK };

/* What is left of a unit vector that lies in the span of others: a few hundred roundings. */
static const double NEGLIGIBLE = 1e-13;

/* Vector k is a column of the rows for k < RANK, and the readings for k == RANK. As given, it
 * equals size[k] * (sum over j <= k of share[k][j] * vector[j]) once it has been reduced. */
static double vector[RANK + 1][ROWS];
static double share[RANK + 1][RANK + 1];
static double size[RANK + 1];

int offspan_solver_abi(void) { return OFFSPAN_SOLVER_ABI; }
int offspan_solver_rows(void) { return ROWS; }
int offspan_solver_rank(void) { return RANK; }

static int gather(int count, int rank, const double *rows, const double *readings) {
    int used = 0;
    memset(vector, 0, sizeof vector);
    for (int i = 0; i < count; i++, rows += rank) {
        if (isnan(readings[i])) continue;
        if (used == ROWS) return OFFSPAN_SOLVER_TOO_BIG;
        if (isinf(readings[i])) return OFFSPAN_SOLVER_NOT_FINITE;
        for (int k = 0; k < rank; k++) {
            if (!isfinite(rows[k])) return OFFSPAN_SOLVER_NOT_FINITE;
            vector[k][used] = rows[k];
        }
        vector[RANK][used++] = readings[i];
    }
    return OFFSPAN_SOLVER_OK;
}

static double dot(const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < ROWS; i++) sum += a[i] * b[i];
    return sum;
}

static double largest(const double *v) {
    double most = 0;
    for (int i = 0; i < ROWS; i++) most = fmax(most, fabs(v[i]));
    return most;
}

/* Divides by `length` and returns it. A length of zero clears the vector. */
static double shrink(double *v, double length) {
    for (int i = 0; i < ROWS; i++) v[i] = length > 0 ? v[i] / length : 0;
    return length;
}

/* Gram-Schmidt on vector k. The second pass removes the first one's rounding. */
static void reduce(int k) {
    double *v = vector[k];
    size[k] = shrink(v, largest(v));
    double before = sqrt(dot(v, v));
    memset(share[k], 0, sizeof share[k]);
    for (int pass = 0; pass < 2; pass++) {
        for (int j = 0; j < k; j++) {
            double along = dot(v, vector[j]);
            for (int i = 0; i < ROWS; i++) v[i] -= along * vector[j][i];
            share[k][j] += along;
        }
    }
    double after = k < RANK ? sqrt(dot(v, v)) : largest(v);
    share[k][k] = shrink(v, after > NEGLIGIBLE * before ? after : 0);
}

/* QOCO 0.2 finds its starting point with the cone scaling that the last solve left in its KKT
 * matrix, which is nearly singular. Put back the identity that a new solver has. */
static void forget_last_solve(void) {
    if (!qoco_solver) return;
    QOCOVectorf *scaling = qoco_solver->work->WtW;
    for (int i = 0; i < 2 * ROWS; i++) set_element_vectorf(scaling, i, 1);
    qoco_solver->linsys->linsys_update_nt(qoco_solver->linsys_data, scaling, 0, 2 * ROWS);
}

/* Adds the LP's correction to the least-squares `fit`, both along the orthonormal columns. */
static int correct(double *fit) {
    for (int i = 0; i < ROWS; i++) {
        for (int k = 0; k < RANK; k++) cpg_update_rows(k * ROWS + i, vector[k][i]);
        cpg_update_readings(i, vector[RANK][i]);
    }
    forget_last_solve();
    cpg_solve();
    if (CPG_Info.status != QOCO_SOLVED && CPG_Info.status != QOCO_SOLVED_INACCURATE)
        return OFFSPAN_SOLVER_NO_OPTIMUM;
#if OFFSPAN_SOLVER_RANK == 1
    const double *correction = &CPG_Prim.c; /* CVXPYgen makes a variable of one value a scalar */
#else
    const double *correction = CPG_Prim.c;
#endif
    for (int k = 0; k < RANK; k++) fit[k] += share[RANK][RANK] * correction[k];
    return OFFSPAN_SOLVER_OK;
}

/* Back substitution, from the orthonormal columns to the caller's. */
static void restore(double *fit, int rank, double *c) {
    for (int k = rank - 1; k >= 0; k--) {
        c[k] = 0;
        if (share[k][k] == 0) continue;
        double weight = fit[k] / share[k][k];
        for (int j = 0; j < k; j++) fit[j] -= weight * share[k][j];
        c[k] = weight * (size[RANK] / size[k]);
    }
}

/* Measured on the caller's own numbers, so a poor solve can only overstate the distance. */
static double worst_error(int count, int rank, const double *rows, const double *readings,
                          const double *c) {
    double worst = 0;
    for (int i = 0; i < count; i++, rows += rank) {
        if (isnan(readings[i])) continue;
        double error = readings[i];
        for (int k = 0; k < rank; k++) error -= rows[k] * c[k];
        if (!isfinite(error)) return INFINITY;
        worst = fmax(worst, fabs(error));
    }
    return worst;
}

int offspan_solver_solve(int count, int rank, const double *rows, const double *readings,
                         double *c, double *distance) {
    *distance = INFINITY;
    if (rank < 0 || rank > RANK) return OFFSPAN_SOLVER_TOO_BIG;
    int status = gather(count, rank, rows, readings);
    if (status != OFFSPAN_SOLVER_OK) return status;
    for (int k = 0; k <= RANK; k++) reduce(k);

    double fit[RANK];
    memcpy(fit, share[RANK], sizeof fit);
    if (share[RANK][RANK] > 0) status = correct(fit);
    if (status != OFFSPAN_SOLVER_OK) return status;
    restore(fit, rank, c);
    *distance = worst_error(count, rank, rows, readings, c);
    return isfinite(*distance) ? OFFSPAN_SOLVER_OK : OFFSPAN_SOLVER_NO_OPTIMUM;
}
