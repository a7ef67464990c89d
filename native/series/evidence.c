#include "series/evidence.h"

#include <math.h>

#define WEEK 604800.0
#define MEMORY_SECONDS (5 * WEEK) /* long enough to have seen a monthly habit */
#define MEMORY_READINGS 2000      /* the least, for a slow sensor */
#define BLOCKS 24                 /* in the history so far: they grow, to part one peak from the next */
#define SHORTEST_BLOCK 8          /* readings */
#define LONGEST_BLOCK 64          /* readings, or half a day if that is more */
#define LEARNED_EXCESS 12.0       /* scales: an incident teaches a tail no more than this */
#define SPIKE_EXCESS 6.0          /* nor a spike the residual's tail, or the means */
#define RESOLUTION_FLOOR 0.3      /* of a step: no tail is finer, and one step beyond it is nothing */
/* Ten peaks can lie close together by chance, and among a thousand sensors some will. So no tail is
 * taken for much lighter than a Gaussian's, whose scale is 0.6 / log(readings / peaks) of its base. */
#define GAUSSIAN_FLOOR 0.4
/* A mean has not shown its range until it has run for several times its span, and a slow one not
 * until it has been through a day or two. */
#define YOUTH 1.5
#define FIRST_DAYS (1.5 * WEEK / 7)

enum { FAST, MIDDLE, LEVEL, SLOW };
static const double SPANS[OFFSPAN_MEANS] = {4, 32, 64, 256};
static const double MEMORY[OFFSPAN_VIEWS / 2] = {0, 32, 256, 64}; /* of each pair of views */

static inline double larger(double a, double b)
{
    return a > b ? a : b;
}

static inline double smaller(double a, double b)
{
    return a < b ? a : b;
}

/* One step at the sensor's resolution, in a view's units. */
static inline double step_in(int view, const offspan_observation *seen)
{
    return view == OFFSPAN_VIEW_SCORE && seen->noise > 0 ? seen->resolution / seen->noise
                                                         : seen->resolution;
}

static inline double scale_of(const offspan_evidence *e, int view, double step)
{
    const offspan_tail *tail = &e->tails[view];
    const double height = view < OFFSPAN_VIEW_HIGH
                              ? tail->base
                              : (e->tails[OFFSPAN_VIEW_HIGH].base + e->tails[OFFSPAN_VIEW_LOW].base) / 2;
    const double new_day = view >= OFFSPAN_VIEW_RISE ? e->new_day : 0;
    const double young = 1 + e->youth * MEMORY[view / 2] + new_day;
    const double scale = larger(tail->scale, e->floor * height) * young;
    return larger(scale, RESOLUTION_FLOOR * step);
}

static void close_block(offspan_evidence *e, const offspan_observation *seen, int learn_only)
{
    const double step = e->seconds / e->readings;
    const double memory = larger(MEMORY_SECONDS, MEMORY_READINGS * step);
    for (int view = 0; view < OFFSPAN_VIEWS; view++) {
        offspan_tail *tail = &e->tails[view];
        const double excess = view == OFFSPAN_VIEW_ERROR ? SPIKE_EXCESS : LEARNED_EXCESS;
        const double limit = tail->base + excess * scale_of(e, view, step_in(view, seen));
        offspan_tail_close(tail, learn_only ? INFINITY : limit, e->block_seconds / memory);
    }
    if (e->seconds > memory) {
        e->seconds = memory;
        e->readings = memory / step;
    }
    e->rarity = log(e->seconds / WEEK / OFFSPAN_PEAKS);
    e->floor = (float)(GAUSSIAN_FLOOR / log(2 + e->readings / OFFSPAN_PEAKS));
    e->youth = (float)(YOUTH / e->readings);
    e->new_day = (float)smaller(pow(FIRST_DAYS / e->seconds, 2), 1);
    e->block_seconds = 0;
    e->block_readings = 0;
}

static int block_is_full(const offspan_evidence *e)
{
    if (e->block_readings < SHORTEST_BLOCK)
        return 0;
    return e->block_readings * BLOCKS >= e->readings ||
           (e->block_readings >= LONGEST_BLOCK && e->block_seconds >= WEEK / 14);
}

/* The value, drawn in to where one spike cannot hold the slow means off for long after it. */
static double tempered(const offspan_evidence *e, const offspan_observation *seen)
{
    const double limit = e->tails[OFFSPAN_VIEW_ERROR].base +
                         SPIKE_EXCESS * scale_of(e, OFFSPAN_VIEW_ERROR, seen->resolution);
    if (seen->error > limit)
        return seen->expected + (seen->value - seen->expected) * limit / seen->error;
    return seen->value;
}

/* If the level is out of range, put the range's edge as far beyond it as it was from the middle. */
static void adopt_level(offspan_evidence *e)
{
    const double high = e->tails[OFFSPAN_VIEW_HIGH].base, low = -e->tails[OFFSPAN_VIEW_LOW].base;
    const double level = e->means[SLOW];
    const float shift = level > high || level < low ? (float)fabs(level - (high + low) / 2) : 0;
    offspan_tail *edge = &e->tails[level > high ? OFFSPAN_VIEW_HIGH : OFFSPAN_VIEW_LOW];
    edge->base += shift;
    for (int k = 0; k < edge->count; k++)
        edge->peaks[k] += shift;
    e->adopting = 0;
}

/* Returns the readings that the means rest on, if they were restarted lately. */
static double follow(offspan_evidence *e, double value)
{
    const double run = e->unsettled ? SPANS[SLOW] - --e->unsettled : INFINITY;
    for (int k = 0; k < OFFSPAN_MEANS; k++) {
        const double count = smaller(e->readings, k == FAST ? INFINITY : run);
        e->means[k] += (value - e->means[k]) * (count < SPANS[k] ? 1 / count : 1 / SPANS[k]);
    }
    if (e->adopting && !e->unsettled)
        adopt_level(e);
    return run;
}

offspan_finding offspan_evidence_step(offspan_evidence *e, const offspan_observation *seen,
                                      int learn_only)
{
    if (!e->readings) {
        e->zero = seen->value;
        for (int view = 0; view < OFFSPAN_VIEWS; view++)
            e->tails[view].pending = -INFINITY;
    }
    e->readings++;
    e->seconds += seen->seconds;
    e->block_readings++;
    e->block_seconds += seen->seconds;

    const double *mean = e->means;
    const double usual = mean[SLOW] + e->zero, run = follow(e, tempered(e, seen) - e->zero);
    const double surge = run >= SPANS[MIDDLE] ? mean[FAST] - mean[MIDDLE] : NAN;
    const double rise = run >= SPANS[LEVEL] ? mean[MIDDLE] - mean[SLOW] : NAN;
    const int has_level = e->readings > SHORTEST_BLOCK && run >= SPANS[LEVEL] && !e->adopting;
    const double level = has_level ? mean[LEVEL] : NAN;
    const double views[OFFSPAN_VIEWS] = {
        seen->error, seen->score, surge, -surge, rise, -rise, level, -level,
    };
    /* No view is believed further than the latest readings go, so it ends when they come back. */
    const double away = mean[FAST] - mean[SLOW];
    const double latest[OFFSPAN_VIEWS] = {
        INFINITY, INFINITY, away, -away, away, -away, mean[FAST], -mean[FAST],
    };

    offspan_finding found = {-INFINITY, usual};
    for (int view = 0; view < OFFSPAN_VIEWS; view++) {
        offspan_tail *tail = &e->tails[view];
        if (views[view] > tail->pending)
            tail->pending = (float)views[view];
        if (seen->residual_only && view > OFFSPAN_VIEW_SCORE)
            continue;
        const double beyond = smaller(latest[view], views[view]) - tail->base;
        const double step = step_in(view, seen);
        const int one_step = beyond > 0 && beyond < 1.25 * step;
        const double excess = one_step ? 0 : beyond / scale_of(e, view, step);
        if (excess > found.evidence && tail->count && seen->resolution > 0) {
            found.evidence = excess;
            found.expected = view <= OFFSPAN_VIEW_SCORE ? seen->expected : usual;
        }
    }
    found.evidence += e->rarity;
    if (block_is_full(e))
        close_block(e, seen, learn_only);
    return found;
}

void offspan_evidence_restart(offspan_evidence *e, int adopt)
{
    e->unsettled = (int32_t)SPANS[SLOW];
    e->adopting = e->adopting || adopt;
}

double offspan_evidence_chance(const offspan_evidence *e, double score)
{
    const offspan_tail *tail = &e->tails[OFFSPAN_VIEW_SCORE];
    const double at_base = log(tail->count / e->readings);
    if (score >= tail->base)
        return exp(at_base - (score - tail->base) / scale_of(e, OFFSPAN_VIEW_SCORE, 0));
    /* Below the tail, a curve from 1 down to the base, within a few percent of a Gaussian's. */
    return exp(at_base * pow(score / tail->base, 1.5));
}
