/* A shape that repeats with a period of its own, as a tide does.
 *
 * It is begun from a regular cycle's length. At the end of each turn, its phase and period are
 * moved towards those that would have fitted best. Once it expects well, and the routine does not,
 * it is taken off every reading, and both memories judge what is left.
 */
#ifndef OFFSPAN_RHYTHM_H
#define OFFSPAN_RHYTHM_H

#include <stdint.h>

#define OFFSPAN_RHYTHM_POINTS 24

typedef struct {
    double shape, slope;       /* of squares, over this turn */
    double by_shape, by_slope; /* of each times what the shape leaves of a reading */
} offspan_turn_sums;

/* All zeros is no rhythm. */
typedef struct {
    double period, began; /* seconds, and the start of this turn */
    double turns;         /* learned from */
    double origin, level; /* the shape is kept relative to the first, and the second is its mean */
    double miss;          /* a reading's usual distance from it */
    double lag;           /* of the last turn, that was not made good */
    offspan_turn_sums sums;
    int32_t in_use, spoiled; /* the latter: this turn has seen an alarm */
    float shape[OFFSPAN_RHYTHM_POINTS];
} offspan_rhythm;

void offspan_rhythm_begin(offspan_rhythm *rhythm, double period, double level, double time);

/* What it adds to the sensor's mean at this time; 0 unless it is in use. */
double offspan_rhythm_at(const offspan_rhythm *rhythm, double time);

/* Take a reading that stands for `seconds`. It keeps time with a `healthy` one, and also takes its
 * shape from one that it `learns`. */
void offspan_rhythm_step(offspan_rhythm *rhythm, double value, double time, double seconds, int healthy,
                         int learns);

#endif
