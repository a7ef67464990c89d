#include "cycle/rhythm.h"

#include <math.h>
#include <string.h>

#include "tuning.h"

enum { POINTS = OFFSPAN_RHYTHM_POINTS };

typedef struct {
    int before, after;
    double along; /* from the one point to the other */
} place;

static place place_at(const offspan_rhythm *r, double time)
{
    const double turns = (time - r->began) / r->period, at = (turns - floor(turns)) * POINTS;
    const int before = at >= 0 && at < POINTS ? (int)at : 0;
    return (place){before, (before + 1) % POINTS, at - floor(at)};
}

static double shape_at(const offspan_rhythm *r, place p)
{
    return r->shape[p.before] + p.along * (r->shape[p.after] - r->shape[p.before]);
}

void offspan_rhythm_begin(offspan_rhythm *r, double period, double level, double time)
{
    memset(r, 0, sizeof *r);
    r->period = period, r->origin = level, r->began = time;
}

double offspan_rhythm_at(const offspan_rhythm *r, double time)
{
    return r->in_use && r->period > 0 ? shape_at(r, place_at(r, time)) - r->level : 0;
}

/* The share of a turn by which the shape has lagged. */
static double lag_of(const offspan_rhythm *r)
{
    const offspan_turn_sums *t = &r->sums;
    if (!(t->shape > 0 && t->slope > 0 && r->turns > 0))
        return 0;
    const double sine = t->by_slope / sqrt(t->slope * t->shape), gain = t->by_shape / t->shape;
    return offspan_clip(atan2(sine, 1 + gain) * sqrt(t->shape / t->slope), 0.5);
}

/* A fault bends the lag, so in an alarm it counts only if it is large and comes twice alike, as it does when a
 * machine has been restarted. */
static void end_turn(offspan_rhythm *r, double time)
{
    const double lag = lag_of(r);
    const int has_slipped = fabs(lag) > offspan_tuned.slight_jump &&
                            fabs(lag - r->lag) < offspan_tuned.alike * fabs(lag);
    const double moved = !r->spoiled ? lag / 2 : has_slipped ? lag : 0;
    r->began += (floor((time - r->began) / r->period) - moved) * r->period;
    r->lag = lag - moved;
    if (!r->spoiled)
        r->period *= 1 - lag / (4 + r->turns++ / 2);
    memset(&r->sums, 0, sizeof r->sums);
    r->level = r->spoiled = 0;
    for (int k = 0; k < POINTS; k++)
        r->level += r->shape[k] / (double)POINTS;
}

void offspan_rhythm_step(offspan_rhythm *r, double value, double time, double seconds, int healthy, int learns)
{
    if (fabs((time - r->began) / r->period) >= 1)
        end_turn(r, time);
    r->spoiled |= !healthy;
    const place p = place_at(r, time);
    const double left = value - r->origin - shape_at(r, p);
    const double slope = POINTS * ((double)r->shape[p.after] - r->shape[p.before]);
    const double shape = shape_at(r, p) - r->level;
    offspan_turn_sums *t = &r->sums;
    t->shape += shape * shape, t->slope += slope * slope;
    t->by_shape += left * shape, t->by_slope += left * slope;
    if (!learns)
        return;
    offspan_follow(&r->miss, fabs(left), seconds, 2 * r->period);
    const double memory = offspan_smaller(1 + r->turns * offspan_tuned.row_span, 2 * offspan_tuned.few);
    const double rate = offspan_smaller(seconds * POINTS / r->period, 1) / memory;
    r->shape[p.before] += (float)(rate * left * (1 - p.along));
    r->shape[p.after] += (float)(rate * left * p.along);
}
