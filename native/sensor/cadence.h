/* When a sensor reports: its step, its longest gaps, and what to make of a stamp out of order. */
#ifndef OFFSPAN_CADENCE_H
#define OFFSPAN_CADENCE_H

#include <stdint.h>

/* All zeros has seen nothing. */
typedef struct {
    double last, before_last; /* stamps of the readings taken */
    double stray;             /* the latest of a run of stamps older than `last` */
    double step;              /* the commonest gap */
    double longest[2];        /* gaps, fading */
    double patience;          /* silence longer than this is an outage; 0 while unknown */
    double heard;             /* seconds for which it has kept reporting, outages aside */
    int32_t readings;         /* up to a limit */
    int32_t votes;            /* for `step` */
    int32_t strays;
} offspan_cadence;

typedef enum { OFFSPAN_IN_ORDER, OFFSPAN_REPEAT, OFFSPAN_OUT_OF_ORDER } offspan_order;

/* Whether to take a reading stamped no later than the last. It is taken when the last stamp was a
 * lone leap forward, or when old stamps have kept rising for so long that the sensor's clock must
 * have been set back. `seen` says that the value is one that the sensor sent lately. */
offspan_order offspan_cadence_judge(offspan_cadence *cadence, double time, int seen);

/* Take a stamp. Returns the seconds since the last, or the step where the clock went back. */
double offspan_cadence_take(offspan_cadence *cadence, double time);

/* The same, but once the cadence is known the gap teaches nothing. */
double offspan_cadence_pass(offspan_cadence *cadence, double time);

/* Whether it has reported for long enough to be missed. A device that only passes by has not. */
int offspan_cadence_resident(const offspan_cadence *cadence);

/* Of a stamp not yet taken: how many readings a sensor that keeps to its step has missed. */
int offspan_cadence_missed(const offspan_cadence *cadence, double time);

/* Of a stamp not yet taken: whether it is a first one, or further on than the sensor ever goes. */
int offspan_cadence_leaps(const offspan_cadence *cadence, double time);

#endif
