#include "subspace/lp.h"

#include <math.h>

static size_t lay_out(offspan_lp *lp, void *memory, size_t count, size_t rank) {
    offspan_arena arena = offspan_arena_on(memory);
    lp->count = count;
    lp->rank = rank;
    offspan_reduce_layout(&lp->reduced, &arena, count, rank);
    offspan_exchange_layout(&lp->exchange, &arena, count, rank);
    return arena.used;
}

size_t offspan_lp_bytes(size_t count, size_t rank) {
    offspan_lp lp;
    if (count > SIZE_MAX / 64 || rank > SIZE_MAX / 64) return SIZE_MAX;
    return lay_out(&lp, NULL, count, rank);
}

void offspan_lp_init(offspan_lp *lp, void *memory, size_t count, size_t rank) {
    lay_out(lp, memory, count, rank);
}

offspan_outcome offspan_lp_solve(offspan_lp *lp, const offspan_problem *problem, double delta,
                                 int exact, double *distance, double *c) {
    offspan_reduced *reduced = &lp->reduced;
    offspan_exchange *exchange = &lp->exchange;
    *distance = NAN;
    for (size_t k = 0; k < problem->rank; k++) c[k] = 0;
    if (problem->count > lp->count || problem->rank > lp->rank || !(delta >= 0))
        return OFFSPAN_BAD_CALL;

    offspan_reduction reduction = offspan_reduce(reduced, problem);
    if (reduction == OFFSPAN_REDUCE_BAD_BASIS) return OFFSPAN_BAD_BASIS;
    if (reduction == OFFSPAN_REDUCE_INFINITE_READING) {
        *distance = INFINITY;
        return OFFSPAN_OUTSIDE;
    }
    if (isnan(reduced->unit)) return OFFSPAN_FAILED;

    /* Both early stops lie clear of the line between the outcomes, so the exact solve agrees. */
    int early = !exact && isnormal(reduced->unit);
    double low = early ? delta / reduced->unit : 0;
    double high = early ? low * (1 + 2 * OFFSPAN_TOLERANCE) : INFINITY;
    if (!offspan_exchange_run(exchange, reduced, low, high)) return OFFSPAN_FAILED;

    double bound = exchange->lower > high ? exchange->lower : exchange->upper;
    *distance = bound * fabs(reduced->peak) / reduced->scales[problem->rank];
    offspan_reduce_undo(reduced, exchange->fit, problem->rank, c);
    return *distance <= delta * (1 + OFFSPAN_TOLERANCE) ? OFFSPAN_INSIDE : OFFSPAN_OUTSIDE;
}
