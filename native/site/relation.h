/* What the other sensors say of one sensor: its row of R, and how rare its misses are.
 *
 * In a slot, a sensor's value is  mean + row . c + noise,  where the whole site shares c, and c is
 * standard normal. The row and the noise are learned online, by a gradient step on each slot: the
 * streaming form of factor analysis. A miss is the value less what the others say of it, in units
 * of its standard deviation. Six statistics run on the misses, and peaks.h says how rare each is.
 */
#ifndef OFFSPAN_RELATION_H
#define OFFSPAN_RELATION_H

#include <stdint.h>

#include "evidence/evidence.h"

#define OFFSPAN_MOST_RANK 64
#define OFFSPAN_KEPT_SLOTS 4 /* open, or closed with sensors still to judge */

/* What a slot's fit says of one sensor. */
typedef struct {
    double value, residual; /* the second is what `row . c` leaves of it */
    double doubt;           /* the variance of `row . c` */
    int in_fit;             /* c rests on this value too */
    double unrest;          /* the other sensors' mean square, in their standard deviations */
    double seconds;         /* that it stands for */
} offspan_fitted;

typedef struct {
    double time; /* of the slot's last reading */
    double value, expected;
    double miss;
    double jump; /* in the sensor's units, since the last slot */
    offspan_finding found;
} offspan_miss;

typedef struct offspan_relation {
    double mean, variance, noise; /* the last is a variance too, and 0 until the row is begun */
    double slots;                 /* learned from */
    double tightness;             /* the usual share of that noise in a miss; 0 until it is known */
    double last_miss, rough, quick, level, slow; /* running means, but for the first */
    double offset;                /* the miss over twelve hours, in the sensor's units */
    double swing;                 /* the value over two hours, in its standard deviations */
    float row[OFFSPAN_MOST_RANK];
    offspan_peaks peaks;
    offspan_miss verdict; /* on its latest slot */

    /* Its readings in the site's latest slots, each at its index modulo their number. */
    double indices[OFFSPAN_KEPT_SLOTS], means[OFFSPAN_KEPT_SLOTS], counts[OFFSPAN_KEPT_SLOTS];
    double own_evidence[OFFSPAN_KEPT_SLOTS]; /* the highest offspan_series_suspicion */
    double next_index; /* of the slot in which it is expected next */
    double interval, quantum;
    int32_t seated; /* it is in the site's sample */

    /* The caller sets these, and they are not stored. */
    uint64_t lot;     /* a random number: the lowest make up the sample */
    double threshold; /* of evidence; NaN for the site's */
    offspan_standing standing;
    int bursty;
    void *owner;
    /* The site's lists. */
    struct offspan_relation *behind[OFFSPAN_KEPT_SLOTS], *more_news;
    int listed[OFFSPAN_KEPT_SLOTS], is_news;
} offspan_relation;

/* Forget all that has been learned. The rest of a new relation is zeros. */
void offspan_relation_forget(offspan_relation *relation);

/* Whether it has a row, and so may be fitted. */
static inline int offspan_relation_ready(const offspan_relation *relation)
{
    return relation->noise > 0;
}

/* Whether others may be judged on its word, when it reads `value`. */
int offspan_relation_vouches(const offspan_relation *relation, double value);

/* Of its row in the LP, from 0 to 1: a sensor whose misses are often wild must not set the distance. */
double offspan_relation_weight(const offspan_relation *relation);

/* The miss, and its evidence. It changes nothing, so a slot may be fitted again. */
offspan_miss offspan_relation_weigh(const offspan_relation *relation, const offspan_fitted *fitted);

/* Keep the verdict on a slot, and learn from it. `pull` is the covariance of c times the row, or
 * NULL for a sensor that is not in the fit. It takes O(rank). */
void offspan_relation_take(offspan_relation *relation, const offspan_fitted *fitted, const double *c,
                           const double *pull, int rank);

/* Start the running means afresh. */
void offspan_relation_restart(offspan_relation *relation);

/* As offspan_evidence_settle. Twice also moves the mean by the miss, so that it can vouch again. */
void offspan_relation_settle(offspan_relation *relation, int times);

/* Bring the tails up to date, after the peaks have been set from outside. */
void offspan_relation_fit(offspan_relation *relation);

/* Of two sensors' values, by their rows; 0 while either has none. */
double offspan_relation_correlation(const offspan_relation *a, const offspan_relation *b, int rank);

#endif
