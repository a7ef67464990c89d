/* Every number of the detector that was chosen by measurement, and every rule that keeps it quiet.
 *
 * They are no user settings. `make accuracy SET=name=value WITHOUT=name` tries another value, or
 * goes without a rule or a statistic, with no rebuild. Times are in seconds.
 */
#ifndef OFFSPAN_TUNING_H
#define OFFSPAN_TUNING_H

#include <stdint.h>

#include "linalg/scalar.h"

#define OFFSPAN_H(hours) (hours * OFFSPAN_HOUR)
#define OFFSPAN_D(days) (days * OFFSPAN_DAY)

/* The name, the value, the least and the most that make sense, and the meaning. */
#define OFFSPAN_NUMBERS(X) \
    /* The routine */ \
    X(fading, 21, 3, 100, "days in which a day's weight in the routine falls to a third") \
    X(unlike, 0.03, 0, 1, "the least weight of another weekday") \
    X(bend, 0.3, 0.01, 100, "spreads over its floor from which a count's scale is logarithmic") \
    X(hour_spread, 0.25, 0, 2, "the share of the whole day's spread that is added to each hour's") \
    X(far, 14, 2, 100, "usual misses from the routine beyond which a reading drags no mean") \
    /* The recent statistics */ \
    X(quick, OFFSPAN_H(0.5), 60, OFFSPAN_H(4), "the span of the mean that must bear out a slower one") \
    X(level, OFFSPAN_H(1.2), 600, OFFSPAN_H(12), "the span of the mean departure from the routine") \
    X(rough, OFFSPAN_H(2), 600, OFFSPAN_H(12), "the span of a residual's mean size, and of the mean miss") \
    X(slow, OFFSPAN_H(12), OFFSPAN_H(7), OFFSPAN_D(3), "the span of the slower mean miss") \
    X(least_rough, 4, 1, 32, "the fewest readings in a mean size") \
    X(glitch, 10, 3, 100, "standard deviations beyond which a value vouches for no other") \
    X(wild_error, 12, 3, 100, "times the noise beyond which a residual adds no roughness") \
    X(furthest, 30, 3, 100, "standard deviations beyond which a miss drags no mean") \
    X(slight_jump, 0.055, 0, 1, "the share of the routine's spread under which no jump matters") \
    X(slight_miss, 0.02, 0, 1, "the share of the standard deviation under which no miss matters") \
    X(looser, 2, 1, 10, "times less than usual that the others may tell of a sensor, and count") \
    /* From daily maxima to evidence */ \
    X(base, 0.85, 0.5, 0.99, "the quantile of the maxima that has evidence 0") \
    X(unit, 0.55, 0.1, 2, "a unit of evidence, as a multiple of the maxima's spread") \
    X(unit_size, 0.3, 0, 2, "the weight of their size in that spread") \
    X(unit_second, 0.5, 0, 2, "the weight of the second highest") \
    X(unit_record, 0.15, 0, 2, "the weight of the highest") \
    X(own_lift, 1, 0, 4, "units that are added to the base of a mean of the sensor's own") \
    X(miss_lift, 0.4, 0, 4, "the same for a mean of its misses") \
    X(rough_slack, 0.1, -0.9, 2, "the share that is added to the unit of its roughness") \
    X(level_slack, -0.2, -0.9, 2, "the same for its departure from the routine") \
    X(slow_slack, 0.2, -0.9, 2, "the same for the slower mean miss") \
    X(lag, 2, 0, 7, "days before the slower mean's maxima count") \
    X(young, OFFSPAN_D(4), 0, OFFSPAN_D(28), "the age until which the second highest is the base") \
    X(first_week, OFFSPAN_D(8), 0, OFFSPAN_D(1000), "the age whose means' maxima are forgotten") \
    X(censored, 4, 0, 20, "the evidence to which a fault's maxima are cut down") \
    /* R */ \
    X(first_slots, 24, 4, 200, "slots that give a mean and a variance, before a row is begun") \
    X(memory, OFFSPAN_D(60), OFFSPAN_D(7), OFFSPAN_D(1000), "the longest that a row remembers") \
    X(row_span, 1 / 3., 0.05, 1, "the share of its age that a row remembers") \
    X(wild, 5, 2, 20, "standard deviations beyond which a value is not learned in full") \
    X(tightest, 0.001, 0, 0.1, "the least share of the variance that a relation is trusted to leave") \
    X(wild_miss, 6, 2, 20, "standard deviations from which a miss may be left out of the fit") \
    X(most_left_out, 4, 1, OFFSPAN_MOST_LEFT_OUT, "in one slot: more are one event") \
    X(unremarkable, 6, 0, 20, "usual misses from the routine that are as suspect as evidence of 0") \
    X(wandering, 8, 0, 50, "usual misses from the routine that a healthy sensor strays during a mute")

#define OFFSPAN_MOST_LEFT_OUT 8

/* The name here, the name in a trace, and what it does. */
#define OFFSPAN_RULES(X) \
    X(ENDED, "ended", "a slow mean counts only as far as a quick one bears it out") \
    X(SLIGHT, "slight", "rounding, and a small share of the usual range, are no fault") \
    X(UNREST, "unrest", "a miss counts for less while the other sensors are far from usual") \
    X(UNVOUCHED, "unvouched", "a miss counts for less while the sensor's partners are absent") \
    X(OUTVOTED, "outvoted", "a sensor that keeps to its routine is not blamed for a large miss") \
    X(DORMANT, "dormant", "a sensor that has long been at rest is taken to be switched off")

#define X(id, name, meaning) OFFSPAN_RULE_##id,
typedef enum { OFFSPAN_RULES(X) OFFSPAN_NO_RULE } offspan_rule;
#undef X

typedef struct {
#define X(name, value, least, most, meaning) double name;
    OFFSPAN_NUMBERS(X)
#undef X
    uint32_t rules_off, statistics_off; /* a bit for each */
} offspan_tuning;

/* The values in force. Change them only while no detector exists. */
extern offspan_tuning offspan_tuned;

static inline int offspan_applies(offspan_rule rule)
{
    return !(offspan_tuned.rules_off >> rule & 1);
}

/* The tables as data. Each ends with a NULL name. */
typedef struct {
    const char *name, *meaning;
    double value, least, most, *tuned;
} offspan_number;

typedef struct {
    const char *name, *meaning;
} offspan_named_rule;

extern const offspan_number offspan_numbers[];
extern const offspan_named_rule offspan_rules[];

#endif
