/* What a machine's cycles hold against it, and which of its jumps they explain. */
#ifndef OFFSPAN_TIMING_H
#define OFFSPAN_TIMING_H

#include "cycle/cycle.h"
#include "evidence/statistics.h"

/* What is known of the way in which a sensor cycles. */
typedef struct {
    int switches;
    double period; /* 0 unless it is regular, and other than a day */
} offspan_manner;

typedef struct {
    offspan_finding found;
    double beyond;     /* units outside what was healthy, for the statistic that is furthest */
    double now, usual; /* that one's figures: seconds, a share, or in the sensor's units */
} offspan_timing;

#define OFFSPAN_IN_TIME ((offspan_timing){OFFSPAN_NOTHING, -INFINITY, NAN, NAN})

offspan_manner offspan_manner_of(const offspan_cycle *cycle, const offspan_beat *beat);

/* `moved` is as in offspan_others. */
offspan_timing offspan_timing_judge(const offspan_cycle *cycle, offspan_manner manner, double quantum,
                                    double moved);

/* What the cycle expects of a reading, where that is nearer than `expected`. An edge comes when it
 * likes, so RPE cannot foresee it. */
double offspan_timing_expect(const offspan_cycle *cycle, offspan_manner manner, const offspan_beat *beat,
                             double expected);

#endif
