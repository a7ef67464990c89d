/* How far a residual went while its sensor was healthy, over windows from one reading to days.
 *
 * The windows are running means. The longest spans a fixed share of what has been learned, and the
 * others lie evenly below it on a log scale, so the same serves a reading a second and one an hour.
 *
 * An envelope grows by stretches, each a little longer than the last. A stretch counts only once
 * the next has passed too, so a slow fault cannot widen its own limits. Every residual comes from
 * a fit that had not seen it. When its time to grow is up, the envelope is held.
 */
#ifndef OFFSPAN_ENVELOPE_H
#define OFFSPAN_ENVELOPE_H

#include "evidence/statistics.h"

#define OFFSPAN_WINDOWS 5
#define OFFSPAN_FOR_GOOD 1e12 /* as `grown`: it learns until it is held, as in training */

typedef struct {
    double count, seconds;
    double squares[OFFSPAN_WINDOWS], peaks[OFFSPAN_WINDOWS]; /* a sum, and the largest size */
} offspan_stretch;

/* All zeros has learned nothing. */
typedef struct {
    double means[OFFSPAN_WINDOWS];
    double age, count; /* learned from: seconds, and readings */
    double grown;      /* the age from which it is held; 0 for the usual */
    double next;       /* the count at which the open stretch ends */
    offspan_stretch open, waiting;
    double weight; /* the readings that the limits rest on */
    double variances[OFFSPAN_WINDOWS], reach[OFFSPAN_WINDOWS];
    double records[2][OFFSPAN_WINDOWS]; /* the two highest peaks of the stretches, fading */
    double granted[2][OFFSPAN_WINDOWS]; /* up and down: how far alarms went that proved harmless */
    double seen[2][OFFSPAN_WINDOWS], shift, troubled; /* this alarm's extremes, mean and seconds */
    /* The rest follows from the above, by offspan_envelope_fit. */
    double rates[OFFSPAN_WINDOWS], rounding[OFFSPAN_WINDOWS], scatter[OFFSPAN_WINDOWS];
    double tails[OFFSPAN_WINDOWS];  /* what a window adds to its unit, far out */
    double rarity[OFFSPAN_WINDOWS]; /* the evidence at its edge */
    double wander;
} offspan_envelope;

typedef struct {
    double residual, seconds;
    double quantum, spread; /* the most that rounding does, and the sensor's standard deviation */
    double moved;           /* as in offspan_others */
    int in_alarm, is_untypical; /* it learns from neither */
    int statistic; /* of the shorter windows. The next in the table is that of the longer */
} offspan_residual;

typedef struct {
    offspan_finding found;
    /* Units by which it is outside what was healthy. */
    double now;          /* this residual alone; infinite while nothing is known */
    double beyond, slow; /* the shorter windows, and the longer */
    int window;          /* that has the most evidence */
} offspan_outside;

#define OFFSPAN_WITHIN ((offspan_outside){OFFSPAN_NOTHING, INFINITY, -INFINITY, -INFINITY, 0})

static inline int offspan_envelope_grows(const offspan_envelope *envelope)
{
    return envelope->age < (envelope->grown ? envelope->grown : offspan_tuned.growing);
}

/* Judge a residual, and learn from it if the envelope grows and the sensor is not in alarm. It is
 * left in `means[0]`, cut down if it was a glitch. */
offspan_outside offspan_envelope_step(offspan_envelope *envelope, const offspan_residual *residual);

/* The furthest that a window went while healthy, on the side where it now is; 0 until that is proven. */
double offspan_envelope_edge(const offspan_envelope *envelope, int window);

/* Its part in offspan_others.moved. */
double offspan_envelope_moved(const offspan_envelope *envelope, double spread);

/* Let all that has been learned count at once, and grow no more if that is enough. */
void offspan_envelope_hold(offspan_envelope *envelope);

typedef enum {
    OFFSPAN_WAS_FAULT,   /* it teaches nothing */
    OFFSPAN_WAS_PASSING, /* so far has proved harmless */
    OFFSPAN_WAS_CHANGE   /* this is healthy too, from now on, and the envelope grows again */
} offspan_lesson;

/* Learn what an alarm has proved to be, and forget what it has seen so far. */
void offspan_envelope_conclude(offspan_envelope *envelope, offspan_lesson lesson);

/* Start the running means afresh. */
void offspan_envelope_restart(offspan_envelope *envelope);

/* Bring the limits up to date, after the rest has been set from outside. */
void offspan_envelope_fit(offspan_envelope *envelope);

#endif
