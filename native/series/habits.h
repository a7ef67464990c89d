/* What kind of values a sensor sends: how fine they are, how long they stay put, and whether they
 * only ever grow. */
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
    int32_t started;
    int32_t changes, rises, resets, falls; /* fading together; a fall is too gentle for a reset */
    int32_t unchanged, longest_unchanged;  /* readings */
    int32_t longest_rest; /* the same at an end of its range, as a solar panel's is at night */
    int32_t just_reset;
    int32_t stuck; /* the value has stayed put for far longer than it ever does */
} offspan_habits;

/* Take a value from a sensor that reports every `step` seconds, and may be known for a `counter`.
 * Returns the growth since the last, read as a counter's: NaN at a reset. */
double offspan_habits_take(offspan_habits *habits, double value, double step, int counter);

/* Whether it is a counter, given whether it has been taken for one so far. */
int offspan_habits_counter(const offspan_habits *habits, int so_far);

/* Keep the habits, but forget the last value. */
void offspan_habits_detach(offspan_habits *habits);

#endif
