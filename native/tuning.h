/* The detector's numbers that were chosen by measurement, and every rule that keeps it quiet.
 * Those that shape RPE are in expect/, and those that tell a sensor's kind and pace in sensor/.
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
    /* The reference */ \
    X(growing, OFFSPAN_D(42), OFFSPAN_D(1), OFFSPAN_D(1000), "the healthy time of a gateway's own reference") \
    X(stretch, 1.2, 1.02, 2, "times older that an envelope grows between two reviews of its limits") \
    X(fade, 0.8, 0.3, 1, "the weight that its past keeps at a review") \
    X(proven, 160, 24, 1000, "readings that its limits must rest on, before they raise an alarm") \
    X(windows, 12, 4, 100, "times that the longest window fits into what has been learned") \
    X(borne, 2, 1, 10, "times what bears it out that a window's mean, or a record, counts for") \
    X(scatter, 0.12, 0, 4, "the weight of a window's standard deviation in an envelope's unit") \
    X(wander, 0.9, 0, 4, "the weight of the longest window's") \
    X(trend, 0.75, 0, 10, "what is added to that where the residual has only drifted") \
    X(season, 1.1, 0, 4, "the share that those two gain for each unit of the others' movement") \
    X(tail, 0.29, 0, 4, "the weight of the healthy edge, in the shortest window") \
    X(margin, 2.4, -5, 20, "units beyond the healthy edge that have evidence 0") \
    X(holds, 2, -3, 10, "units beyond the healthy edge that keep an alarm open") \
    X(passing, 0.7, 0, 1, "the share of a mild, passing alarm that a held envelope takes in") \
    X(guilt, 2, 0, 10, "the weight of a sensor's own movement, in choosing whom to blame") \
    /* R */ \
    X(shortest_slot, 60, 0, 3600, "with no model: sensors that switch together are not read at once") \
    X(first_slots, 24, 4, 200, "slots that give a mean and a variance, before a row is begun") \
    X(first_row, 0.17, 0.01, 1, "the size of its numbers then, in standard deviations") \
    X(row_span, 1 / 3., 0.05, 1, "the share of its age that a row remembers") \
    X(tightest, 0.001, 0, 0.1, "the least share of the variance that a relation is trusted to leave") \
    X(looser, 2, 1, 10, "times less than usual that the others may tell of a sensor, and count") \
    X(most_left_out, 4, 1, OFFSPAN_MOST_LEFT_OUT, "sensors in one slot: more are one event") \
    X(unremarkable, 6, 0, 20, "usual misses from the routine that are as suspect as evidence of 0") \
    X(related, 0.7, 0, 1, "the correlation from which two sensors share an alert") \
    /* Sizes, in standard deviations */ \
    X(slight, 0.02, 0, 1, "no miss or lasting departure so small matters") \
    X(slight_jump, 0.055, 0, 1, "no jump so small matters") \
    X(outlier, 4, 2, 10, "further than noise goes: RPE masks such a reading") \
    X(faint, 0.002, 0, 0.1, "no movement so small matters, nor such a rise of a floor") \
    X(wild, 5, 2, 20, "no value further out is learned in full, and such a miss may be left out") \
    X(glitch, 10, 3, 100, "no value further out vouches for others, or adds more roughness") \
    X(furthest, 30, 3, 100, "no miss further out drags a mean. The same in an envelope's units") \
    X(gross_noise, 10, 3, 100, "a gross departure, for a sensor with no routine") \
    X(gross_swing, 1.75, 0.5, 10, "the same for one with a strong routine") \
    X(wandering, 8, 0, 50, "how far a healthy sensor strays during a mute") \
    /* The routine */ \
    X(fading, 21, 3, 100, "days in which a day's weight in the routine falls to a third") \
    X(unlike, 0.03, 0, 1, "the least weight of another weekday") \
    X(bend, 0.3, 0.01, 100, "spreads over its floor from which a count's scale is logarithmic") \
    X(near_floor, 1.8, 0.5, 10, "spreads over its floor within which a sensor's mean makes it a count") \
    X(hour_spread, 0.25, 0, 2, "the share of the whole day's spread that is added to each hour's") \
    X(far, 14, 2, 100, "usual misses from the routine beyond which a reading drags no mean") \
    /* The recent statistics */ \
    X(quick, OFFSPAN_H(0.5), 60, OFFSPAN_H(4), "the span of the mean that must bear out a slower one") \
    X(level, OFFSPAN_H(1.2), 600, OFFSPAN_H(6), "the span of the mean departure from the routine") \
    X(rough, OFFSPAN_H(2), 600, OFFSPAN_H(6), "the span of a residual's mean size, and of the mean miss") \
    X(slow, OFFSPAN_H(12), OFFSPAN_H(7), OFFSPAN_D(3), "the span of the slower mean miss") \
    X(least_rough, 4, 1, 32, "the fewest readings in a mean size") \
    X(unrest, 1, 0, 20, "the weight of the others' mean square departure, in discounting a mean") \
    X(crowd, 2, 1, 10, "the most spreads that one sensor's departure counts for in that") \
    /* From daily maxima to evidence */ \
    X(base, 0.85, 0.5, 0.99, "the quantile of the maxima that has evidence 0") \
    X(unit, 0.55, 0.1, 2, "a unit of evidence, as a multiple of the maxima's spread") \
    X(unit_size, 0.3, 0, 2, "the weight of their size in that spread") \
    X(unit_second, 0.5, 0, 2, "the weight of the second highest") \
    X(unit_record, 0.15, 0, 2, "the weight of the highest") \
    X(lift, 0.5, 0, 4, "units that are added to the base of a mean, which strays in spells") \
    X(score_slack, 0.5, 0, 4, "the share that is added to the unit of RPE's score") \
    X(movement, 0.45, 0.1, 2, "the share of a unit that is one of a log, whose tail is light") \
    X(lag, 2, 0, 7, "days before the slower mean's maxima count, so that a drift cannot outrun them") \
    X(young, OFFSPAN_D(4), 0, OFFSPAN_D(28), "the age until which the second highest is the base") \
    X(first_week, OFFSPAN_D(8), 0, OFFSPAN_D(28), "the age up to which the maxima of means are dropped") \
    X(censored, 4, 0, 20, "the evidence to which a fault's maxima are cut down") \
    /* The threshold */ \
    X(tests, 3.4, 0.5, 20, "that each sensor after the first counts for, in sharing out the false alerts") \
    X(many_tests, 150, 1, 10000, "from which it rises faster, as real tails are heavier so far out") \
    X(heavy, 1.3, 0, 5, "how much faster") \
    /* Cycles */ \
    X(few, 8, 2, 64, "cycles before their timing is judged, and the fewest readings in a regular one") \
    X(alike, 0.15, 0.02, 0.5, "the share by which cycles may differ, and be much alike") \
    /* An alarm's life */ \
    X(clear, 1, 0, 5, "evidence under the threshold at which the recent memory is calm") \
    X(plain, 3, 0, 20, "evidence over the threshold that is plain") \
    X(calm_readings, 12, 2, 100, "that end a bout") \
    X(longest_calm, OFFSPAN_H(3), 60, OFFSPAN_H(24), "that ends one, however few readings it has") \
    X(brief, OFFSPAN_H(2), 60, OFFSPAN_H(24), "the longest bout that may be one of a series of spikes") \
    X(gaps, 1.5, 1, 10, "times its longest lull, after which recurring trouble is over") \
    X(notice, OFFSPAN_D(2), OFFSPAN_H(1), OFFSPAN_D(14), "for which an alarm that has ended may recur") \
    X(growth, 0.1, 0, 1, "the share of its first size by which a settled change may grow in a review") \
    X(mild_review, 0.6, 0.1, 2, "days between reviews of what the reference calls healthy") \
    X(drift_review, 5, 1, 14, "days between reviews of a slow drift, out of season") \
    X(in_season, 3, 0, 25, "the others' movement from which a drift is put down to the season") \
    X(youth, OFFSPAN_D(15), 0, OFFSPAN_D(60), "the time that it takes to see each weekday twice") \
    X(young_share, 0.25, 0.05, 2, "the share of a new sensor's age that stands for a day") \
    X(flat, 4, 2, 20, "times less than its routine that a sensor moves when it lies flat") \
    X(spreading, OFFSPAN_H(6), 0, OFFSPAN_D(2), "within which a related sensor joins an alert")

#define OFFSPAN_MOST_LEFT_OUT 8

/* The name here, the name in a trace, and what it does. */
#define OFFSPAN_RULES(X) \
    X(ENDED, "ended", "a slow mean counts only as far as a quick one bears it out") \
    X(SLIGHT, "slight", "rounding, and a small share of the usual range, are no fault") \
    X(UNREST, "unrest", "a recent mean counts for less while the other sensors are off their routines") \
    X(SEASON, "season", "the reference gives more room while the other sensors have left theirs") \
    X(UNVOUCHED, "unvouched", "a miss counts for less while the sensor's partners are absent") \
    X(INSIDE, "inside", "no miss is blamed while the LP finds the site within its healthy subspace") \
    X(PULLED, "pulled", "of sensors whose misses drift together, only the worst is blamed") \
    X(OUTVOTED, "outvoted", "a sensor that keeps to its routine is not blamed for a large miss") \
    X(CYCLE, "cycle", "a machine that cycles is judged by its timing, and an edge is no jump") \
    X(DORMANT, "dormant", "a sensor that has come to a long rest with no alarm is left alone")

#define X(id, name, meaning) OFFSPAN_RULE_##id,
typedef enum { OFFSPAN_RULES(X) OFFSPAN_NO_RULE } offspan_rule;
#undef X

typedef struct {
#define X(name, value, least, most, meaning) double name;
    OFFSPAN_NUMBERS(X)
#undef X
    uint32_t rules_off, statistics_off; /* a bit for each */
} offspan_tuning;

/* The values in force. A product never changes them, but for explain.h. */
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
