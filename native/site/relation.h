/* What the other sensors say of one sensor: its row of R, and how rare its misses are.
 *
 * In a slot, a sensor's value is  mean + daily * shape + row . c + noise.  The shape is that of its
 * healthy day, and the whole site shares c, which is standard normal. row.h learns the rest, until
 * it is held. A miss is the value less what the others say of it, in units of its standard
 * deviation. The recent memory judges the misses by their peaks, and the reference by their envelope.
 */
#ifndef OFFSPAN_RELATION_H
#define OFFSPAN_RELATION_H

#include <stdint.h>

#include "evidence/evidence.h"
#include "evidence/explain.h"
#include "reference/envelope.h"

#define OFFSPAN_MOST_RANK 64
#define OFFSPAN_KEPT_SLOTS 4 /* open, or closed with sensors still to judge */

/* What a slot's fit says of one sensor. */
typedef struct {
    double value, shape;    /* the value has had its share of the shape taken off */
    double residual;        /* what `row . c` leaves of it */
    double doubt;           /* the variance of `row . c` */
    int in_fit;             /* c rests on this value too */
    int is_untypical;       /* some sensor is far beyond all that R was fitted on */
    offspan_others others;
    double seconds;         /* that it stands for */
} offspan_fitted;

typedef struct {
    double time; /* of the slot's last reading */
    double value, expected;
    double miss;
    double jump; /* in the sensor's units, since the last slot */
    offspan_others others;
    double recent;           /* the recent memory's evidence */
    offspan_outside outside; /* the reference's verdict */
    offspan_finding found;   /* the strongest that it is blamed for */
} offspan_miss;

#define OFFSPAN_NO_MISS(value) \
    ((offspan_miss){0, value, NAN, NAN, NAN, {0, 0}, -INFINITY, OFFSPAN_WITHIN, OFFSPAN_NOTHING})

typedef struct offspan_relation {
    double mean, variance, noise; /* the last is a variance too, and 0 until the row is begun */
    double daily, shape_variance; /* the first is the share of its shape that the others leave */
    double slots;                 /* learned from */
    double tightness;             /* the usual share of that noise in a miss; 0 until it is known */
    double last_miss, rough, quick, level, slow; /* running means, but for the first */
    double offset;                /* the miss over twelve hours, in the sensor's units */
    float row[OFFSPAN_MOST_RANK];
    offspan_peaks peaks;
    offspan_envelope envelope; /* the row and the mean are learned only while it grows */
    offspan_miss verdict; /* on its latest slot */

    /* Its readings in the site's latest slots, each at its index modulo their number. */
    double indices[OFFSPAN_KEPT_SLOTS], means[OFFSPAN_KEPT_SLOTS], counts[OFFSPAN_KEPT_SLOTS];
    double shapes[OFFSPAN_KEPT_SLOTS];
    double own_evidence[OFFSPAN_KEPT_SLOTS]; /* the highest suspicion */
    offspan_others part;                     /* by its latest report */
    double next_index; /* of the slot in which it is expected next */
    double interval, quantum;
    int32_t seated; /* it is in the site's sample */

    /* The caller sets these, and they are not stored. */
    uint64_t lot;     /* a random number: the lowest make up the sample */
    double threshold; /* of evidence; NaN for the site's */
    offspan_standing standing;
    int bursty;
    void *owner;
    offspan_quieted quieted; /* in its latest slot, if the site explains */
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

/* Whether it has read one value for so long that it can tell the others nothing. */
static inline int offspan_relation_constant(const offspan_relation *relation)
{
    return !offspan_relation_ready(relation) && relation->slots >= offspan_tuned.first_slots;
}

/* Whether `value` is so far from its mean that R says nothing of it. */
int offspan_relation_is_wild(const offspan_relation *relation, double value);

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

/* As offspan_evidence_settle. */
void offspan_relation_settle(offspan_relation *relation, int times);

/* As offspan_envelope_conclude. A change also moves the mean by the miss, so that it can vouch again. */
void offspan_relation_conclude(offspan_relation *relation, offspan_lesson lesson);

/* Bring the tails up to date, after the peaks have been set from outside. */
void offspan_relation_fit(offspan_relation *relation);

/* Of two sensors' values, by their rows; 0 while either has none. */
double offspan_relation_correlation(const offspan_relation *a, const offspan_relation *b, int rank);

#endif
