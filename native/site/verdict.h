/* The verdict on one slot, from a sample of the sensors. Its cost depends on the sample alone.
 *
 * Least squares gives c, and each sensor's miss. The subsampled LP gives the distance of the whole
 * sample from the subspace, which has daily maxima of its own. While that or any miss is too rare,
 * the worst sensor is left out and the rest are fitted again. So one fault does not pull c, and
 * make healthy sensors miss.
 *
 * The LP's optimum has rank + 1 equal residuals, which is why it does not say who is to blame. Two
 * sensors that vouch only for each other miss alike, and then their own pasts decide.
 */
#ifndef OFFSPAN_VERDICT_H
#define OFFSPAN_VERDICT_H

#include "site/relation.h"
#include "subspace/subsample.h"

/* Another solver for the LP. It returns the distance, or NaN to leave it to the built-in one. */
typedef double offspan_solver(void *context, const offspan_problem *problem, double delta);

/* What every sensor is judged against. */
typedef struct {
    double c[OFFSPAN_MOST_RANK];
    offspan_others parts; /* the sum of the sample's */
    int32_t sensors;      /* in the sample */
    int32_t fitted; /* the sensors that c rests on */
} offspan_fit;

typedef struct {
    offspan_relation *relation;
    double own_evidence;
    offspan_fitted fitted; /* the caller gives its value and seconds */
    offspan_miss miss;
} offspan_entry;

typedef struct {
    int rank;
    double threshold; /* of evidence */
    offspan_peaks peaks; /* of the distance and the crowd */
    double evidence;     /* of the latest slot's, before anyone was left out */
    int exact;           /* find it even where a bound would settle the verdict */
    int explains;        /* find what each sensor's verdict would be with a rule off */
    offspan_solver *solver;
    void *context;

    offspan_entry *entries; /* as many as the sample */
    offspan_subsample test;
    double *rows, *readings, *pulls, *covariance;
} offspan_judge;

/* Lay out the arrays, as arena.h describes. */
void offspan_judge_layout(offspan_judge *judge, offspan_arena *arena, int rank, size_t sample_size);

/* Judge the first `count` entries, have each keep its verdict and learn, and write the fit. */
void offspan_judge_sample(offspan_judge *judge, size_t count, double time, double step,
                          offspan_fit *fit);

/* The same for a sensor outside the sample, in O(rank). */
void offspan_judge_other(const offspan_judge *judge, offspan_entry *entry, double time,
                         const offspan_fit *fit);

/* Bring the distance's tail up to date, after its peaks have been set from outside. */
void offspan_judge_fit(offspan_judge *judge);

static inline double offspan_threshold_of(const offspan_judge *judge, const offspan_relation *r)
{
    return isnan(r->threshold) ? judge->threshold : r->threshold;
}

#endif
