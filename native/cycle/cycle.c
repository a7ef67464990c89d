#include "cycle/cycle.h"

#include <math.h>
#include <string.h>

#define FEW_FLIPS 3 /* there, back, and there again */

static double share_on(const offspan_cycle *c)
{
    return c->weights[1] > 0 ? c->weights[1] / (c->weights[0] + c->weights[1]) : 0;
}

double offspan_cycle_swing(const offspan_cycle *c)
{
    return 2 * share_on(c) * (1 - share_on(c)) * offspan_cycle_gap(c);
}

int offspan_cycle_switches(const offspan_cycle *c, double quantum)
{
    const double gap = offspan_cycle_gap(c);
    /* A last digit that flickers has two levels too, but they lie close together and far from zero. */
    const int apart = gap > offspan_tuned.glitch * quantum || gap > fabs(c->centres[0]);
    return c->flips >= FEW_FLIPS && apart &&
           c->scatter < offspan_tuned.alike * offspan_tuned.alike * 2 * offspan_cycle_swing(c) * gap;
}

int offspan_cycle_at_a_level(const offspan_cycle *c, double value)
{
    return fabs(value - c->centres[c->on]) < offspan_tuned.slight_jump * offspan_cycle_gap(c);
}

double offspan_cycle_period(const offspan_cycle *c, double step)
{
    const offspan_trait *length = c->traits + OFFSPAN_CYCLE_LENGTH;
    const double doubt = 1 + offspan_tuned.few / length->count; /* a few may agree by chance */
    if (length->count < FEW_FLIPS || length->variance * doubt > offspan_tuned.alike * offspan_tuned.alike)
        return 0;
    const double period = exp(length->mean);
    if (period < OFFSPAN_DAY && !offspan_trait_known(length)) /* there will soon be more to go by */
        return 0;
    /* Noise makes short ones, and chatter makes many short ones among the long. */
    return period >= offspan_tuned.few * step && c->longest[0] + c->longest[1] < 2 * period ? period : 0;
}

static int learns(const offspan_trait *trait, const offspan_beat *b)
{
    const int healthy = b->standing < (offspan_trait_known(trait) ? OFFSPAN_ON_NOTICE : OFFSPAN_LULLED);
    return healthy && (b->grows || trait->count < 2 * offspan_tuned.few);
}

static void take(offspan_cycle *c, int trait, double value, const offspan_beat *b)
{
    offspan_trait_take(c->traits + trait, value, learns(c->traits + trait, b));
}

static void take_levels(offspan_cycle *c, const offspan_beat *b)
{
    const offspan_levels *l = &c->levels;
    const offspan_trait *level = c->traits + OFFSPAN_CYCLE_LEVEL;
    if (l->readings[0] > 0)
        take(c, OFFSPAN_CYCLE_FLOOR, l->lowest, b);
    if (l->readings[1] > 0)
        take(c, OFFSPAN_CYCLE_LEVEL, l->sum_on / l->readings[1], b);
    if (l->readings[0] > 0 && l->readings[1] > 0 && b->standing < OFFSPAN_LULLED && level->count) {
        const double span = offspan_smaller(level->count, offspan_tuned.few);
        offspan_follow(&c->top, l->highest, 1, c->leaps[1] ? span : 1);
        for (int up = 0; up < 2; up++)
            offspan_follow(c->leaps + up, l->leaps[up], 1, c->leaps[up] ? span : 1);
    }
    memset(&c->levels, 0, sizeof c->levels);
}

/* Only whole cycles count, so the time before the first start is dropped. */
static void start(offspan_cycle *c, const offspan_beat *b)
{
    const offspan_turns *t = &c->turns;
    const double seconds = t->seconds[0] + t->seconds[1];
    const int enough = t->starts > 0 && t->readings >= offspan_tuned.calm_readings && seconds > 0;
    if (enough) {
        take(c, OFFSPAN_CYCLE_LENGTH, log(seconds / t->starts), b);
        take(c, OFFSPAN_CYCLE_SHARE, t->seconds[1] / seconds, b);
        if (c->levels.readings[0] + c->levels.readings[1] >= offspan_tuned.calm_readings)
            take_levels(c, b);
    }
    if (enough || !t->starts)
        memset(&c->turns, 0, sizeof c->turns);
    c->turns.starts++;
}

/* To a new sensor, its first few starts are gross faults. */
static int shows_its_ways(const offspan_beat *b)
{
    return b->standing < OFFSPAN_FAULTY || b->age < offspan_tuned.youth;
}

static void flip(offspan_cycle *c, const offspan_beat *b)
{
    /* A first weekend is an alarm, and yet must become usual. */
    if (b->age < offspan_tuned.youth || learns(c->traits + OFFSPAN_CYCLE_LENGTH, b))
        c->longest[c->on] = offspan_larger(c->spell, c->longest[c->on]);
    c->flips += shows_its_ways(b) && c->flips < FEW_FLIPS;
    c->lasted[c->on] = c->spell;
    c->spell = 0;
    if ((c->on = !c->on))
        start(c, b);
}

/* A floor must be seen though the machine never starts. */
static void note_levels(offspan_cycle *c, const offspan_beat *b)
{
    offspan_levels *l = &c->levels;
    const offspan_trait *length = c->traits + OFFSPAN_CYCLE_LENGTH, *floor = c->traits + OFFSPAN_CYCLE_FLOOR;
    const double readings = l->readings[0] + l->readings[1];
    l->lowest = readings ? offspan_smaller(b->value, l->lowest) : b->value;
    l->highest = readings ? offspan_larger(b->value, l->highest) : b->value;
    l->leaps[b->change > 0] = offspan_larger(fabs(b->change), l->leaps[b->change > 0]);
    l->sum_on += c->on ? b->value : 0;
    l->readings[c->on]++;
    l->seconds += b->seconds;
    c->off_floor = b->value <= floor->range[1] + b->quantum ? 0 : c->off_floor + b->seconds;
    const int looks = !((int64_t)readings % (int64_t)offspan_tuned.calm_readings) && readings && length->count;
    if (looks && l->seconds > 2 * exp(length->mean))
        take_levels(c, b);
}

static void forget_traits(offspan_cycle *c)
{
    c->turns.starts = c->lasted[0] = c->lasted[1] = c->longest[0] = c->longest[1] = c->leaps[0] = c->leaps[1] = c->flips = 0;
    memset(c->traits, 0, sizeof c->traits);
}

/* Traits that were taken between other centres were those of noise, or of another machine. */
static void learn_centres(offspan_cycle *c, const offspan_beat *b)
{
    const int side = b->value > (c->centres[0] + c->centres[1]) / 2;
    const double most = c->gap > 0 ? offspan_tuned.furthest * c->gap : INFINITY;
    const double away = offspan_clip(b->value - c->centres[side], most);
    const double fade = 1 - offspan_smaller(b->seconds / offspan_tuned.growing, 1);
    c->weights[0] *= fade, c->weights[1] *= fade;
    offspan_follow(c->centres + side, c->centres[side] + away, b->seconds, b->seconds + c->weights[side]);
    const double memory = offspan_tuned.row_span * (c->weights[0] + c->weights[1]);
    offspan_follow(&c->scatter, away * away, b->seconds, b->seconds + memory);
    c->weights[side] += b->seconds;
    /* The other centre may have been a glitch, or have been left behind. */
    if (c->flips < FEW_FLIPS && c->spell > b->age / 2)
        c->centres[!side] = c->centres[side], c->weights[!side] = c->spell = 0;
    const double gap = offspan_cycle_gap(c);
    if (gap > 2 * c->gap || gap < c->gap / 2) {
        c->weights[side] /= gap > c->gap ? 4 : 1; /* it has far to go */
        c->gap = gap;
        forget_traits(c);
    }
}

int offspan_cycle_step(offspan_cycle *c, const offspan_beat *b)
{
    if (!(c->weights[0] + c->weights[1] > 0))
        c->centres[0] = c->centres[1] = b->value;
    c->spell += b->seconds;
    c->turns.seconds[c->on] += b->seconds;
    c->turns.readings++;
    const double third = offspan_cycle_gap(c) / 3;
    const int flips = c->on ? b->value < c->centres[0] + third : b->value > c->centres[1] - third;
    if (flips)
        flip(c, b);
    else
        c->latest[c->on] = b->value - b->change;
    note_levels(c, b);
    if (shows_its_ways(b))
        learn_centres(c, b);
    return flips;
}

void offspan_cycle_widen(offspan_cycle *c, int is_change)
{
    if (is_change && c->spell > 2 * c->longest[c->on])
        forget_traits(c);
    for (int on = 0; on < 2; on++)
        c->longest[on] = offspan_larger(c->lasted[on], c->longest[on]);
    for (int k = 0; k < OFFSPAN_TRAITS; k++)
        if (is_change && c->traits[k].count)
            offspan_trait_widen(c->traits + k);
}

void offspan_cycle_detach(offspan_cycle *c)
{
    c->spell = c->lasted[0] = c->lasted[1] = c->off_floor = 0;
    memset(&c->turns, 0, sizeof c->turns);
    memset(&c->levels, 0, sizeof c->levels);
}
