/* Every statistic that can raise an alarm. C, Cython and Python all take them from this table.
 *
 * To add one, add a row, and offer its evidence where its source is weighed.
 */
#ifndef OFFSPAN_STATISTICS_H
#define OFFSPAN_STATISTICS_H

#include <math.h>
#include <stddef.h>

#include "tuning.h"

typedef enum { OFFSPAN_OWN, OFFSPAN_MISS, OFFSPAN_SITE } offspan_source; /* whose peaks it is in */
typedef enum { OFFSPAN_SUDDEN, OFFSPAN_ERRATIC, OFFSPAN_AWAY } offspan_symptom;

/* The name here and in a trace; the source, and the place among its stored peaks; the symptom; the
 * span of a mean; and the meaning. */
#define OFFSPAN_STATISTICS(X) \
    X(JUMP, "jump", OWN, 0, SUDDEN, NULL, "the size of RPE's residual") \
    X(SCORE, "score", OWN, 1, SUDDEN, NULL, "the same, against its recent size") \
    X(ROUGH, "rough", OWN, 2, ERRATIC, &offspan_tuned.quick, "its mean size") \
    X(HIGH, "high", OWN, 3, AWAY, &offspan_tuned.rough, "the mean departure over the routine") \
    X(LOW, "low", OWN, 4, AWAY, &offspan_tuned.rough, "the same under it") \
    X(MISS_JUMP, "miss-jump", MISS, 0, SUDDEN, NULL, "the change in the miss since the last slot") \
    X(MISS_ROUGH, "miss-rough", MISS, 1, ERRATIC, &offspan_tuned.rough, "its mean size") \
    X(MISS_HIGH, "miss-high", MISS, 2, AWAY, &offspan_tuned.rough, "the mean miss, upwards") \
    X(MISS_LOW, "miss-low", MISS, 3, AWAY, &offspan_tuned.rough, "the same downwards") \
    X(MISS_CLIMB, "miss-climb", MISS, 4, AWAY, &offspan_tuned.slow, "a slower mean miss, upwards") \
    X(MISS_SINK, "miss-sink", MISS, 5, AWAY, &offspan_tuned.slow, "the same downwards") \
    X(DISTANCE, "distance", SITE, 0, SUDDEN, NULL, "the LP's distance of the site from R")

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

#endif
