/* The subsampled LP on a slot's sample: how far the site lies from the subspace. */
#ifndef OFFSPAN_DISTANCE_H
#define OFFSPAN_DISTANCE_H

#include "site/verdict.h"

/* Of the slot, from the rows and readings that the fit has left in `judge`. Each coefficient counts
 * as a reading of 0. */
double offspan_distance_of_slot(offspan_judge *judge, const offspan_fit *fit);

/* Whether the site has left its healthy subspace: no c brings every sensor's mean over this window
 * within its Delta. That is the furthest that it missed while healthy.
 * It overwrites the rows and readings. */
int offspan_has_left(offspan_judge *judge, size_t count, int window);

static inline double offspan_distance_evidence(const offspan_judge *judge, double distance)
{
    return offspan_peaks_evidence(&judge->peaks, OFFSPAN_DISTANCE, distance, 0, 0);
}

#endif
