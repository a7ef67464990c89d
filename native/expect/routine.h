/* What a sensor usually reads at this time of the day and week.
 *
 * It keeps the mean of each hour of the last four weeks. The expected value is a weighted mean of
 * this hour on the other days: recent ones count for more, and so do weekdays that look like
 * today's. An hour that is not learned keeps its value from four weeks before, so the routine
 * outlasts a fault of any length. Until an hour has been seen twice, the mean of all stands in.
 *
 * A sensor that lies close to a floor and has a long way up, as counts and loads do, is compared on
 * a scale that is nearly logarithmic. Halving is then as far off as doubling.
 */
#ifndef OFFSPAN_ROUTINE_H
#define OFFSPAN_ROUTINE_H

#include <stdint.h>

#define OFFSPAN_ROUTINE_DAYS 28
#define OFFSPAN_ROUTINE_HOURS (24 * OFFSPAN_ROUTINE_DAYS)

typedef struct {
    double origin;            /* hours are kept relative to it, so that floats hold them */
    double sum, readings;     /* of the open hour */
    double seconds;           /* learned from so far */
    double miss;              /* a reading's usual distance from what was expected */
    double floor, range;      /* of the hours */
    double bend;              /* the scale is logarithmic from about so far over the floor */
    double mean, bent_spread; /* of all the hours, on that scale */
    double spread;            /* their standard deviation, in the sensor's units */
    double centre, over, under; /* this hour's, on that scale: the middle, and the spread each way */
    double expected;
    int32_t hour;    /* the open one, since 1970 on the local clock */
    int32_t spoiled; /* it is not to be learned */
    float likeness[7];                  /* of today to the weekday so many days before */
    float hours[OFFSPAN_ROUTINE_HOURS]; /* by `hour` modulo their number; NaN if unknown */
} offspan_routine;

typedef struct {
    double expected;
    double score;   /* the departure from it, signed, in units of this hour's spread */
    double per_unit; /* the score of a small departure of 1 */
} offspan_departure;

void offspan_routine_init(offspan_routine *routine);

/* Take a reading at `clock`, seconds since 1970 on the local clock, that stands for `seconds`.
 * `quantum` is the most that rounding does to it. `levels` are off and on for a sensor that switches,
 * and else NULL: in an hour whose mean lies between them, it may be at either. Its scale is never
 * logarithmic. */
offspan_departure offspan_routine_step(offspan_routine *routine, double value, double clock,
                                       double seconds, double quantum, const double *levels, int learn);

/* How far from what is expected so many of this hour's spreads lie. Both are signed. */
double offspan_routine_reach(const offspan_routine *routine, double spreads);

/* Raise or lower all of it, so that its hours have this mean. */
void offspan_routine_level(offspan_routine *routine, double mean);

/* The local clock has been put forward by so many hours. */
void offspan_routine_shift(offspan_routine *routine, int hours);

#endif
