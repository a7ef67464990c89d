/* How rarely a sensor does what it has just done, from its own daily maxima.
 *
 * Each of a few statistics keeps its highest value on each of the last 28 days. In a sensor's first
 * weeks the blocks are shorter than a day: they begin at 8 readings, and double as they fill up.
 */
#ifndef OFFSPAN_PEAKS_H
#define OFFSPAN_PEAKS_H

#include <math.h>
#include <stdint.h>

#include "evidence/statistics.h"

#define OFFSPAN_BLOCKS 28
#define OFFSPAN_PLACES 7 /* the most statistics of one source */
#define OFFSPAN_BLOCK_READINGS 8 /* the fewest */

typedef struct {
    float base;  /* which about one day a week exceeds */
    float above; /* the excess over it that is one unit of evidence; 0 while unknown */
    float below; /* the same for falling short of it */
} offspan_tail;

typedef struct {
    double age;     /* seconds of readings so far */
    double length;  /* of a block, in seconds; 0 until the first has closed */
    double seconds; /* in the open block */
    int32_t readings, count; /* in the open block; of closed blocks */
    float pending[OFFSPAN_PLACES];                /* the open block's maxima */
    float maxima[OFFSPAN_PLACES][OFFSPAN_BLOCKS]; /* oldest first; minus infinity if none */
    /* The rest follows from the above, by offspan_peaks_fit. */
    offspan_tail tails[OFFSPAN_PLACES];
    double rarity; /* the evidence at a tail's base */
} offspan_peaks;

static inline int offspan_place(int statistic)
{
    return offspan_statistics[statistic].place;
}

void offspan_peaks_init(offspan_peaks *peaks);

/* Work the tails out. For a `bursty` sensor most days say nothing, so twice its record is the base. */
void offspan_peaks_fit(offspan_peaks *peaks, offspan_source source, int bursty);

/* Count a reading. Returns whether the open block is then full. */
int offspan_peaks_elapse(offspan_peaks *peaks, double seconds);

/* End the open block, and learn its maxima `times` over: 0 forgets them. Then fit again. */
void offspan_peaks_close(offspan_peaks *peaks, int times);

/* Cut the open block's maxima down to a little past any threshold: a fault then counts, but not by its size. */
void offspan_peaks_censor(offspan_peaks *peaks, offspan_source source, int only_jumps);

/* Take it that a statistic has reached `level` on each of the days so far, or on a week of them. */
void offspan_peaks_assume(offspan_peaks *peaks, int statistic, double level);

/* `quantum` is the value that rounding alone can give, and `slight` a difference too small to
 * matter. Minus infinity while the tail is unknown, and NaN for a value of NaN. */
static inline double offspan_peaks_evidence(const offspan_peaks *peaks, int statistic, double value,
                                            double quantum, double slight)
{
    const offspan_tail *tail = &peaks->tails[offspan_place(statistic)];
    if (!tail->above)
        return -INFINITY;
    if (!offspan_applies(OFFSPAN_RULE_SLIGHT))
        quantum = slight = 0;
    const double excess = value - (quantum ? offspan_larger(tail->base, OFFSPAN_ROUNDING * quantum) : tail->base);
    const double unit = excess > 0 ? tail->above + slight + quantum / 4 : tail->below;
    return excess / unit + peaks->rarity;
}

static inline double offspan_tail_censor(const offspan_tail *tail, double value)
{
    return tail->above ? offspan_smaller(value, tail->base + offspan_tuned.censored * tail->above) : value;
}

static inline void offspan_peaks_note(offspan_peaks *peaks, int statistic, double value)
{
    float *most = peaks->pending + offspan_place(statistic);
    if (value > *most)
        *most = (float)offspan_smaller(value, 1e37);
}

/* Make a rise and the fall after it, among the statistics, as high as each other in this block. */
static inline void offspan_peaks_mirror(offspan_peaks *peaks, int rise)
{
    float *pair = peaks->pending + offspan_place(rise);
    pair[0] = pair[1] = (float)offspan_larger(pair[0], pair[1]);
}

#endif
