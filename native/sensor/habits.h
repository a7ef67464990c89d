/* What kind of values a sensor sends: how fine they are, how long they stay put, and whether they
 * only ever grow, go round a circle, or come in bursts. */
#ifndef OFFSPAN_HABITS_H
#define OFFSPAN_HABITS_H

#include <stdint.h>

/* All zeros has seen nothing. */
typedef struct {
    double last, lowest, highest;
    double last_change;  /* its size; 0 until the stream has had one */
    double before_reset; /* the total that a counter fell from, for one reading after the fall */
    double resolution;   /* the smallest change; 0 until there is one */
    double mean_rise;
    double values; /* taken so far, up to a limit */
    double moving; /* the share of them that differed from the last */
    double busy;   /* the share that were not zero */
    double fine;   /* the share of its changes that were of one step at its resolution */
    double held_value; /* at which it has stayed put for longest, other than at rest */
    int32_t held_for, held_again; /* readings; and whether it has since stayed there nearly as long */
    int32_t started;
    int32_t changes, rises, resets, falls; /* fading together; a fall is too gentle for a reset */
    int32_t unchanged, longest_unchanged;  /* readings; the latter at any other value */
    int32_t longest_rest; /* the same at an end of its range, as a solar panel's is at night */
    int32_t just_reset;
    int32_t wrapped; /* it has passed between 360 and 0 as smoothly as it moves elsewhere */
    int32_t stuck; /* set by the caller, and cleared by a change */
} offspan_habits;

/* Take a value. Returns the growth since the last, read as a counter's: NaN at a reset. */
double offspan_habits_take(offspan_habits *habits, double value);

/* Follow a value, and learn no habit from it. */
void offspan_habits_pass(offspan_habits *habits, double value);

/* Whether the value has stayed put for far longer than it ever does, other than at rest. */
int offspan_habits_frozen(const offspan_habits *habits, int counter);

/* The same, but at rest too, if it has never rested for nearly so long. */
int offspan_habits_dormant(const offspan_habits *habits);

/* Whether it has gone between the same two values, and no others, many times. */
int offspan_habits_on_off(const offspan_habits *habits);

/* The most that rounding does to a value. The one step of an on-off state is no rounding. */
double offspan_habits_quantum(const offspan_habits *habits);

/* How far a value lies outside the range so far, less the width of that range. */
double offspan_habits_beyond(const offspan_habits *habits, double value);

/* Whether it is mostly idle, as a rain gauge is, or holds each value long, as a daily total does. */
int offspan_habits_bursty(const offspan_habits *habits, int counter);

/* Whether it reads zero for two thirds of the time, as a tap does. */
static inline int offspan_habits_idles(const offspan_habits *habits)
{
    return habits->changes && 3 * habits->busy < 1;
}

/* Whether it reports only changes, and its last was to zero: then it has nothing more to say. */
int offspan_habits_switched_off(const offspan_habits *habits);

/* Whether it is a counter, given whether it has been taken for one so far. */
int offspan_habits_counter(const offspan_habits *habits, int so_far);

/* Keep the habits, but forget the last value. */
void offspan_habits_detach(offspan_habits *habits);

#endif
