/* How rarely a series does what it has just done.
 *
 * A reading is looked at on several time scales, and each view has a tail of its own. Evidence is
 * minus the log of how many times a week the strangest view gets so far: at 0, once a week, and at
 * 2.3, once in ten weeks. So it means the same for any sensor, in any units, at any step.
 */
#ifndef OFFSPAN_EVIDENCE_H
#define OFFSPAN_EVIDENCE_H

#include <stdint.h>

#include "series/tail.h"

typedef enum {
    OFFSPAN_VIEW_ERROR, /* the RPE residual, in the sensor's units */
    OFFSPAN_VIEW_SCORE, /* the same, against its recent size */
    OFFSPAN_VIEW_SURGE, /* the mean of 4 readings against the mean of 32 */
    OFFSPAN_VIEW_DIP,
    OFFSPAN_VIEW_RISE, /* the mean of 32 against the mean of 256 */
    OFFSPAN_VIEW_FALL,
    OFFSPAN_VIEW_HIGH, /* the mean of 64 */
    OFFSPAN_VIEW_LOW,
    OFFSPAN_VIEWS
} offspan_view;

#define OFFSPAN_MEANS 4

/* All zeros has seen nothing. */
typedef struct {
    double zero;                 /* the first value: the rest is relative to it */
    double means[OFFSPAN_MEANS]; /* fastest first */
    double seconds, readings;    /* that the tails remember */
    double block_seconds;
    double rarity; /* the evidence of a view that stands at its tail's base */
    int32_t block_readings;
    int32_t unsettled; /* readings until the means have run in after a restart */
    int32_t adopting;  /* their level is then to be taken as normal */
    float new_day, floor, youth; /* corrections to the tails' scales, for the readings so far */
    offspan_tail tails[OFFSPAN_VIEWS];
} offspan_evidence;

typedef struct {
    double value, expected, error, score; /* all but the value may be NaN */
    double seconds;                       /* since the reading before */
    double resolution, noise;             /* the score is the error over the noise */
    int residual_only; /* the means are learned, but give no evidence */
} offspan_observation;

typedef struct {
    double evidence;
    double expected; /* by the view that gave it */
} offspan_finding;

/* Judge an observation, then learn from it. With `learn_only`, peaks are learned at full height. */
offspan_finding offspan_evidence_step(offspan_evidence *evidence, const offspan_observation *seen,
                                      int learn_only);

/* Start the means afresh, since an incident has dragged them. With `adopt`, the level that they
 * then find is taken as normal. */
void offspan_evidence_restart(offspan_evidence *evidence, int adopt);

/* The chance that a normal reading scores `score` or more. */
double offspan_evidence_chance(const offspan_evidence *evidence, double score);

#endif
