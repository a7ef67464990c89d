/* One sensor's detector: readings in, evidence out.
 *
 * The caller owns the struct. All zeros is a detector that has seen nothing, and nothing is ever
 * allocated. The struct holds no pointer and no padding, so its bytes are its saved state on any
 * little-endian machine: a change to its layout is a new version of the model and state formats.
 */
#ifndef OFFSPAN_SERIES_H
#define OFFSPAN_SERIES_H

#include <stdint.h>

#include "series/cadence.h"
#include "series/evidence.h"
#include "series/habits.h"
#include "series/predictor.h"

#define OFFSPAN_LARGEST_VALUE 1e30 /* the difference of two still fits a float */

typedef struct {
    offspan_cadence cadence;
    offspan_habits habits;
    int32_t counter; /* it is scored by its growth a second */
    int32_t unused;
    union {
        offspan_evidence evidence;
        float early_rates[OFFSPAN_WARM_UP]; /* in warm-up, in case it proves to be a counter */
    } learned;
    offspan_predictor predictor;
} offspan_series;

typedef enum {
    OFFSPAN_SCORED,
    OFFSPAN_UNSCORED, /* taken, but in warm-up or at a counter's reset */
    OFFSPAN_STUCK,    /* taken, but not learned from */
    OFFSPAN_REPEATED, /* this and the rest are refused, and teach nothing */
    OFFSPAN_LATE,
    OFFSPAN_INVALID /* not finite, or too large */
} offspan_intake;

typedef struct {
    double value;     /* as scored: a counter's growth a second */
    double predicted; /* by RPE */
    double score;     /* the distance between them, over its usual size; NaN just after a long gap */
    double evidence;  /* see evidence.h; minus infinity unless scored */
    double expected;  /* by the view that gave the evidence */
    double gap;       /* seconds since the reading before */
    double waited;    /* the patience that there was for it */
    int leapt;        /* the stamp is further on than the sensor's habits explain */
} offspan_verdict;

offspan_intake offspan_series_step(offspan_series *series, double value, double time,
                                    offspan_method method, offspan_verdict *verdict);

/* Keep what was learned, but forget the last stamp and value: the next reading starts a stream. */
void offspan_series_detach(offspan_series *series);

/* Whether bytes from outside are safe to step. */
int offspan_series_sound(const offspan_series *series);

#endif
