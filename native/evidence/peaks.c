#include "evidence/peaks.h"

#include <string.h>

#define LEAST_BLOCKS 8
#define LEAST_SPANS 4 /* of a mean, before its maxima say anything */
#define TINY 1e-30 /* the unit of a statistic that has only ever been zero */

void offspan_peaks_init(offspan_peaks *p)
{
    memset(p, 0, sizeof *p);
    for (int k = 0; k < OFFSPAN_PLACES; k++) {
        p->pending[k] = -INFINITY;
        for (int block = 0; block < OFFSPAN_BLOCKS; block++)
            p->maxima[k][block] = -INFINITY;
    }
}

/* Returns how many blocks have a maximum. */
static int sort_maxima(const float *maxima, int blocks, double *sorted)
{
    int count = 0;
    for (int block = 0; block < blocks; block++) {
        if (!isfinite(maxima[block]))
            continue;
        int place = count++;
        for (; place && sorted[place - 1] > maxima[block]; place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = maxima[block];
    }
    return count;
}

static double quantile(const double *sorted, int count, double share)
{
    const double place = share * (count - 1);
    const int below = (int)place;
    return sorted[below] + (place - below) * (sorted[below + 1] - sorted[below]);
}

/* Real tails are heavier than a month of days can show, so the unit has four parts: the spread of
 * ordinary days, a share of their size, and how far out the second highest and the highest lie.
 * The highest counts only as far as the second bears it out, so one glitch blinds nothing. */
static offspan_tail fit_tail(const double *sorted, int count, double size, int bursty, int young)
{
    const double middle = quantile(sorted, count, 0.5), high = quantile(sorted, count, offspan_tuned.base);
    const double top = sorted[count - 1], second = offspan_larger(sorted[count - 2], high);
    const double record = offspan_smaller(top - high, 3 * (second - middle));
    const double spread = high - middle + size * fabs(middle) +
                          offspan_tuned.unit_second * (second - high) + offspan_tuned.unit_record * record;
    const double unit = offspan_tuned.unit * spread;
    const double base = bursty ? top + fabs(top) : young ? second : high;
    return (offspan_tail){
        (float)base,
        (float)(offspan_larger(unit, bursty * fabs(top) / 2) + TINY),
        (float)((base - middle) / 1.5 + size * fabs(middle) / 15 + TINY),
    };
}

/* In the first week nothing is expected well, so a mean's maxima from then are dropped as others come. */
static int first_block(const offspan_peaks *p)
{
    const double since = p->age - offspan_tuned.first_week;
    const double later = offspan_larger(since / p->length, LEAST_BLOCKS + offspan_tuned.lag);
    return since > 0 && later < p->count ? p->count - (int)later : 0;
}

void offspan_peaks_fit(offspan_peaks *p, offspan_source source, int bursty)
{
    const int daily = p->length >= OFFSPAN_DAY;
    memset(p->tails, 0, sizeof p->tails);
    for (int id = 0; id < OFFSPAN_STATISTIC_COUNT; id++) {
        const offspan_statistic *statistic = offspan_statistics + id;
        if (statistic->source != source || !offspan_counts(id))
            continue;
        const int k = statistic->place;
        const double span = statistic->span ? *statistic->span : 0;
        const int lag = daily && statistic->span == &offspan_tuned.slow ? (int)offspan_tuned.lag : 0;
        double sorted[OFFSPAN_BLOCKS];
        const int first = span ? first_block(p) : 0;
        const int count = sort_maxima(p->maxima[k] + first, p->count - first - lag, sorted);
        if (count < LEAST_BLOCKS || p->age < LEAST_SPANS * span)
            continue;
        offspan_tail *tail = p->tails + k;
        /* A log has no size, and the crowd is a mean of many, which strays by far less than its own. */
        const int is_log = id == OFFSPAN_BUSY || id == OFFSPAN_STILL;
        const double size = is_log ? 0 : id == OFFSPAN_CROWD ? offspan_tuned.slight : offspan_tuned.unit_size;
        *tail = fit_tail(sorted, count, size, bursty && !is_log, p->age < offspan_tuned.young);
        tail->above *= (float)(1 + (id == OFFSPAN_SCORE) * offspan_tuned.score_slack + span / (p->age + 1));
        const double lift = is_log ? 2 : span ? offspan_tuned.lift : 0;
        tail->base += (float)(lift * tail->above + is_log * offspan_tuned.alike);
        tail->above *= (float)(is_log ? offspan_tuned.movement : 1);
    }
    /* Short blocks are many to a week. But those of an hour or more already take in some of the
     * day's variety, which the tail then allows for. */
    const double length = p->length > 0 ? p->length : OFFSPAN_DAY;
    p->rarity = (log(length / OFFSPAN_DAY) + 3 * log(offspan_smaller(length / OFFSPAN_HOUR, 1))) / 3;
}

int offspan_peaks_elapse(offspan_peaks *p, double seconds)
{
    p->age += seconds;
    p->seconds += seconds;
    p->readings += p->readings < OFFSPAN_BLOCK_READINGS;
    return p->readings == OFFSPAN_BLOCK_READINGS && p->seconds >= p->length;
}

static void make_room(offspan_peaks *p)
{
    const int merge = p->length < OFFSPAN_DAY;
    for (int k = 0; k < OFFSPAN_PLACES; k++) {
        float *maxima = p->maxima[k];
        if (merge)
            for (int block = 0; block < p->count; block++)
                maxima[block / 2] = block % 2 ? fmaxf(maxima[block / 2], maxima[block]) : maxima[block];
        else
            memmove(maxima, maxima + 1, (OFFSPAN_BLOCKS - 1) * sizeof *maxima);
    }
    p->count = merge ? (p->count + 1) / 2 : p->count - 1;
    p->length = offspan_smaller(2 * p->length, OFFSPAN_DAY);
}

void offspan_peaks_close(offspan_peaks *p, int times)
{
    if (!(p->length > 0))
        p->length = offspan_smaller(p->seconds, OFFSPAN_DAY);
    while (times && p->count + times > OFFSPAN_BLOCKS)
        make_room(p);
    for (int k = 0; k < OFFSPAN_PLACES; k++) {
        for (int copy = 0; copy < times; copy++)
            p->maxima[k][p->count + copy] = p->pending[k];
        p->pending[k] = -INFINITY;
    }
    p->count += times;
    p->seconds = p->readings = 0;
}

void offspan_peaks_censor(offspan_peaks *p, offspan_source source, int only_jumps)
{
    for (const offspan_statistic *s = offspan_statistics; s < offspan_statistics + OFFSPAN_STATISTIC_COUNT; s++)
        if (s->source == source && (s->symptom == OFFSPAN_SUDDEN || !only_jumps))
            p->pending[s->place] = (float)offspan_tail_censor(p->tails + s->place, p->pending[s->place]);
}

void offspan_peaks_assume(offspan_peaks *p, int statistic, double level)
{
    for (; p->count < LEAST_BLOCKS; p->count++)
        for (int k = 0; k < OFFSPAN_PLACES; k++)
            p->maxima[k][p->count] = -INFINITY;
    for (int block = 0; block < p->count; block++)
        p->maxima[offspan_place(statistic)][block] = (float)offspan_smaller(level, 1e37);
}
