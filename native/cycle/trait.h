/* One figure of a cycle, such as its length, and what that was while the machine was healthy.
 *
 * A figure counts only as far as its latest three values all go. So one odd cycle raises nothing,
 * and one good cycle ends a fault.
 */
#ifndef OFFSPAN_TRAIT_H
#define OFFSPAN_TRAIT_H

#include "tuning.h"

/* All zeros has seen nothing. */
typedef struct {
    double latest[3];      /* the newest first */
    double mean, variance; /* of their median */
    double range[2];       /* the lowest and the highest that all three have gone */
    float taken, count;    /* values, up to three; and of those, the healthy ones */
} offspan_trait;

static inline int offspan_trait_known(const offspan_trait *trait)
{
    return trait->count >= offspan_tuned.few;
}

/* Take a cycle's value, and learn from it if it is `healthy`. */
void offspan_trait_take(offspan_trait *trait, double value, int healthy);

/* Take where it now stands for healthy too. */
void offspan_trait_widen(offspan_trait *trait);

/* How far it is outside its healthy range: negative if under it, and 0 if within. */
double offspan_trait_excess(const offspan_trait *trait);

#endif
