/* Every statistic that can raise an alarm. C, Cython and Python all take them from this table.
 *
 * To add one, add a row, and offer its evidence where its source is weighed.
 */
#ifndef OFFSPAN_STATISTICS_H
#define OFFSPAN_STATISTICS_H

#include <math.h>
#include <stddef.h>

#include "tuning.h"

#define OFFSPAN_ROUNDING 1.25 /* steps at a sensor's resolution: one alone is never a fault */

/* Whose recent peaks judge it, or else that the reference's envelope does. */
typedef enum { OFFSPAN_OWN, OFFSPAN_MISS, OFFSPAN_SITE, OFFSPAN_HELD } offspan_source;
typedef enum { OFFSPAN_SUDDEN, OFFSPAN_ERRATIC, OFFSPAN_STEADY, OFFSPAN_LEVEL, OFFSPAN_TIMING } offspan_symptom;

/* The name here and in a trace; the source, and the place among its stored peaks; the symptom; the
 * span of a mean; and the meaning. */
#define OFFSPAN_STATISTICS(X) \
    X(JUMP, "jump", OWN, 0, SUDDEN, NULL, "the size of RPE's residual") \
    X(SCORE, "score", OWN, 1, SUDDEN, NULL, "the same, against its recent size") \
    X(ROUGH, "rough", OWN, 2, ERRATIC, &offspan_tuned.rough, "its mean size") \
    X(HIGH, "high", OWN, 3, LEVEL, &offspan_tuned.level, "the mean departure over the routine") \
    X(LOW, "low", OWN, 4, LEVEL, &offspan_tuned.level, "the same under it") \
    X(BUSY, "busy", OWN, 5, ERRATIC, &offspan_tuned.slow, "the log of how far it moves at each reading") \
    X(STILL, "still", OWN, 6, STEADY, &offspan_tuned.slow, "minus the same") \
    X(MISS_JUMP, "miss-jump", MISS, 0, SUDDEN, NULL, "the change in the miss since the last slot") \
    X(MISS_ROUGH, "miss-rough", MISS, 1, ERRATIC, &offspan_tuned.rough, "its mean size") \
    X(MISS_HIGH, "miss-high", MISS, 2, LEVEL, &offspan_tuned.rough, "the mean miss, upwards") \
    X(MISS_LOW, "miss-low", MISS, 3, LEVEL, &offspan_tuned.rough, "the same downwards") \
    X(MISS_CLIMB, "miss-climb", MISS, 4, LEVEL, &offspan_tuned.slow, "a slower mean miss, upwards") \
    X(MISS_SINK, "miss-sink", MISS, 5, LEVEL, &offspan_tuned.slow, "the same downwards") \
    X(DISTANCE, "distance", SITE, 0, SUDDEN, NULL, "the LP's distance of the site from R") \
    X(CROWD, "crowd", SITE, 1, LEVEL, NULL, "all the sensors' mean square departure from their routines") \
    X(AWAY, "away", HELD, 0, LEVEL, NULL, "the departure from healthy, in the shorter windows") \
    X(DRIFT, "drift", HELD, 0, LEVEL, NULL, "the same in the longer ones") \
    X(MISS_AWAY, "miss-away", HELD, 0, LEVEL, NULL, "the miss from the held R, in the shorter windows") \
    X(MISS_DRIFT, "miss-drift", HELD, 0, LEVEL, NULL, "the same in the longer ones") \
    X(RUN, "run", HELD, 0, TIMING, NULL, "the time for which a machine has been on") \
    X(REST, "rest", HELD, 0, TIMING, NULL, "the same, off") \
    X(LENGTH, "length", HELD, 0, TIMING, NULL, "the length of its cycles") \
    X(SHARE, "share", HELD, 0, TIMING, NULL, "the share of the time that it is on") \
    X(ON_LEVEL, "on-level", HELD, 0, TIMING, NULL, "its level when on") \
    X(FLOOR, "floor", HELD, 0, TIMING, NULL, "the lowest that it falls")

#define X(id, ...) OFFSPAN_##id,
enum { OFFSPAN_STATISTICS(X) OFFSPAN_STATISTIC_COUNT };
#undef X

typedef struct {
    const char *name;
    offspan_source source;
    int place;
    offspan_symptom symptom;
    const double *span;
    const char *meaning;
} offspan_statistic;

#define X(id, name, source, place, symptom, span, meaning) \
    {name, OFFSPAN_##source, place, OFFSPAN_##symptom, span, meaning},
static const offspan_statistic offspan_statistics[] = {OFFSPAN_STATISTICS(X)};
#undef X

static inline int offspan_counts(int statistic)
{
    return !(offspan_tuned.statistics_off >> statistic & 1);
}

/* The strangest statistic so far. Evidence is minus the log of how many times a week a statistic
 * gets so far: at 0 about once a week, and at 2.3 once in ten weeks. So it means the same for any
 * statistic, sensor and step. */
typedef struct {
    double evidence;
    int statistic;
} offspan_finding;

#define OFFSPAN_NOTHING ((offspan_finding){-INFINITY, OFFSPAN_HIGH})

static inline void offspan_finding_offer(offspan_finding *found, int statistic, double evidence)
{
    if (evidence > found->evidence)
        *found = (offspan_finding){evidence, statistic};
}

/* A slow mean is believed no further than a quick one goes, so it ends when the fault does. */
static inline double offspan_borne_out(double slow, double quick)
{
    return offspan_applies(OFFSPAN_RULE_ENDED) ? offspan_smaller(slow, quick) : slow;
}

/* What the other sensors are doing, each as a mean square over them. */
typedef struct {
    double unrest; /* their departures from their routines, just now */
    double moved;  /* their lasting departures from their references */
} offspan_others;

/* The share of a recent mean that counts. A storm or a holiday is no one sensor's fault. */
static inline double offspan_calm(offspan_others others)
{
    return offspan_applies(OFFSPAN_RULE_UNREST) ? 1 / sqrt(1 + offspan_tuned.unrest * others.unrest) : 1;
}

/* The share by which a reference gives more room, while the others have `moved` from theirs. */
static inline double offspan_season(double moved)
{
    return offspan_applies(OFFSPAN_RULE_SEASON) ? offspan_tuned.season * moved : 0;
}

#endif
