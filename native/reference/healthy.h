/* What a sensor read while it was healthy: its mean, its shape through the day and the week, and
 * the envelope of its departures from them. All of the healthy time counts alike.
 */
#ifndef OFFSPAN_HEALTHY_H
#define OFFSPAN_HEALTHY_H

#include "reference/envelope.h"

#define OFFSPAN_WEEK_HOURS (7 * 24)

/* All zeros has learned nothing. */
typedef struct {
    double mean, variance, count;
    double hours[24];                /* the mean of each hour of the day */
    float days[24];                  /* that it rests on */
    float week[OFFSPAN_WEEK_HOURS];  /* what each hour of the week adds to that */
    double agreement[2], contrast[2]; /* their ratios are how much of those two shapes comes true */
    double sum, seconds;             /* of the open hour */
    int32_t hour;                    /* of the week */
    offspan_envelope envelope;
} offspan_healthy;

/* Judge a value at `clock`, seconds since 1970 on the local clock, and learn from it as the
 * envelope does. The caller fills `residual`, but for the residual itself and the spread. */
offspan_outside offspan_healthy_step(offspan_healthy *healthy, double value, double clock,
                                     offspan_residual *residual);

/* The local clock has been put forward by so many hours, and the sensor's zero raised by `by`. */
void offspan_healthy_shift(offspan_healthy *healthy, int hours, double by);

#endif
