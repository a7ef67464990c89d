/* The upper tail of one statistic, by peaks over a threshold.
 *
 * It keeps the highest few block maxima. Their excesses over the lowest are taken as exponential,
 * which lets a short history speak of levels that it has not reached.
 */
#ifndef OFFSPAN_TAIL_H
#define OFFSPAN_TAIL_H

#include <stdint.h>

#define OFFSPAN_PEAKS 10

/* All zeros is an empty tail. */
typedef struct {
    float base;    /* the lowest peak kept */
    float scale;   /* the mean excess over it */
    float pending; /* the maximum of the open block */
    int32_t count;
    float peaks[OFFSPAN_PEAKS]; /* highest first */
    float ages[OFFSPAN_PEAKS];  /* as shares of the tail's memory */
} offspan_tail;

/* End a block: learn `pending`, cut down to `limit`, and age the other peaks by `share` of the
 * memory. A peak that reaches an age of 1 is forgotten. */
void offspan_tail_close(offspan_tail *tail, double limit, double share);

#endif
