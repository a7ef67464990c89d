/* How a sensor goes to and fro between low and high, as a fridge, a pump or a tank does.
 *
 * Its readings have two centres, off and on. It turns on two thirds of the way up, and off two
 * thirds of the way down. Whole cycles, a dozen readings or more at a time, give its traits. Every
 * sensor is followed so, and timing.h judges those for which it means something.
 */
#ifndef OFFSPAN_CYCLE_H
#define OFFSPAN_CYCLE_H

#include <stdint.h>

#include "cycle/trait.h"
#include "evidence/evidence.h"

enum {
    OFFSPAN_CYCLE_LENGTH, /* the log of the seconds from one start to the next */
    OFFSPAN_CYCLE_SHARE,  /* of that time, on */
    OFFSPAN_CYCLE_LEVEL,  /* the mean reading while on */
    OFFSPAN_CYCLE_FLOOR,  /* the lowest reading */
    OFFSPAN_TRAITS
};

typedef struct {
    double seconds[2]; /* off and on */
    double starts, readings;
} offspan_turns;

typedef struct {
    double lowest, highest, sum_on;
    double leaps[2]; /* the largest changes, down and up */
    double seconds, readings[2]; /* the latter off and on */
} offspan_levels;

/* All zeros has seen nothing. Where there are two of a kind, they are for off and on. */
typedef struct {
    double centres[2], weights[2]; /* and the seconds that each rests on */
    double scatter;                /* the mean square distance from the nearer centre */
    double gap;                    /* between the centres, when the traits were begun */
    int32_t on, flips;             /* the latter while healthy, up to a few */
    double latest[2];              /* the reading before the last, when it was last so */
    double spell;                  /* seconds in this state */
    double lasted[2], longest[2];  /* the same of the last spells, and the most while healthy */
    double off_floor;              /* seconds since it was last at its floor */
    double top, leaps[2];          /* the means of `levels`' figures */
    offspan_turns turns;           /* since the traits were last taken */
    offspan_levels levels;
    offspan_trait traits[OFFSPAN_TRAITS];
} offspan_cycle;

typedef struct {
    double value, change, seconds; /* the last two since the reading before */
    double step, quantum;          /* its usual seconds, and the most that rounding does */
    double age;                    /* seconds of readings so far */
    offspan_standing standing;
    int grows;                     /* its reference still learns */
} offspan_beat;

/* Take a reading. Returns whether it has just turned on or off. */
int offspan_cycle_step(offspan_cycle *cycle, const offspan_beat *beat);

/* Whether it keeps to two levels, and has gone between them a few times. */
int offspan_cycle_switches(const offspan_cycle *cycle, double quantum);

/* Whether a value is near either of those. */
int offspan_cycle_at_a_level(const offspan_cycle *cycle, double value);

/* The seconds that its cycles take, if they are all much alike; else 0. */
double offspan_cycle_period(const offspan_cycle *cycle, double step);

/* The mean distance of its readings from their mean. */
double offspan_cycle_swing(const offspan_cycle *cycle);

/* Take its last spells for healthy too. After a change, take its traits too, or that it no longer cycles. */
void offspan_cycle_widen(offspan_cycle *cycle, int is_change);

/* Forget the open spell and cycle: the next reading starts a stream. */
void offspan_cycle_detach(offspan_cycle *cycle);

static inline double offspan_cycle_gap(const offspan_cycle *cycle)
{
    return cycle->centres[1] - cycle->centres[0];
}

#endif
