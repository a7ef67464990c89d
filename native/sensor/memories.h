/* A reading's way to the two memories, once series.c has taken it in. Nothing else includes this. */
#ifndef OFFSPAN_MEMORIES_H
#define OFFSPAN_MEMORIES_H

#include "sensor/series.h"

/* A burst of readings is not credited with less time each than this, or recorded data sent at
 * full speed without stamps would face the threshold of a sensor that reports a million times a
 * minute. */
#define OFFSPAN_LEAST_SECONDS 1.0
#define OFFSPAN_LATEST_TIME 2.5e11 /* the year 9892: later ones have no four-digit name */

static inline double offspan_as_scored(const offspan_series *s, double change)
{
    return s->kind == OFFSPAN_COUNTER && s->cadence.step > 0 ? change / s->cadence.step : change;
}

/* The angle, give or take whole turns, that is nearest to another. */
static inline double offspan_near(double angle, double other)
{
    return other + remainder(angle - other, 360);
}

/* Judge `verdict->value`, and learn from it. RPE is given `point`, which counts an angle's turns.
 * After a long gap it has no residual, and how far `beyond` all that it has read a gauge is stands in. */
void offspan_memories_score(offspan_series *series, double point, double beyond, double time,
                            const offspan_terms *terms, offspan_verdict *verdict);

#endif
