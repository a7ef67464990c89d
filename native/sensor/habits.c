#include "sensor/habits.h"

#include <math.h>

#define STUCK_TIMES 4      /* the longest that it has stayed put */
#define STUCK_READINGS 12  /* the least */
#define CHANGES_TO_KNOW 30 /* before a value can be called stuck */
#define GENTLE 2.0         /* times the mean rise */
#define STATE_CHANGES 8    /* between two values, before they are taken for on and off */
#define SELDOM 0.2
#define RISES_A_RESET 8    /* a daily total, read hourly, has more */
#define RISES_A_FALL 100
#define MAX_CHANGES 4096

/* The value of the last decimal place in which a number is written, 1 at the most. */
static double last_place(double value)
{
    double place = 1;
    while (place > 1e-9 && fabs(remainder(value, place)) > 1e-3 * place)
        place /= 10;
    return place;
}

/* A flat series shows no resolution, so its first change is taken for one step, unless it is gross
 * both for the value's size and for the digits in which it is written. */
static double first_resolution(double from, double to)
{
    const double change = fabs(to - from);
    const double guess = fmax(10 * fmin(last_place(from), last_place(to)), 0.05 * fabs(from));
    return from != 0 && change > 5 * guess ? guess : change;
}

static void learn_resolution(offspan_habits *h, double value, double size)
{
    if (!h->resolution)
        h->resolution = h->unchanged < STUCK_READINGS ? size : first_resolution(h->last, value);
    else if (size < h->resolution)
        h->resolution = size;
    /* A new stream may be written with fewer digits than the history was. */
    else if (!h->last_change && size < 1.5 * fmin(last_place(h->last), last_place(value)))
        h->resolution = size;
}

static int at_an_end(const offspan_habits *h)
{
    return h->last <= h->lowest || h->last >= h->highest;
}

/* A sensor that breaks stops where it was, or jumps. One that eases to an end of its range, or has
 * rested there before, is at rest, and so is a counter that has slowed or has paused before. Whether
 * it should be at rest just now is for its routine to say. */
static int came_to_rest(const offspan_habits *h, int counter)
{
    if (counter)
        return h->held_for || h->longest_unchanged || h->longest_rest || h->last_change < h->mean_rise / 2;
    const int eased = h->last_change && h->last_change <= GENTLE * h->mean_rise;
    return at_an_end(h) && (eased || h->longest_rest);
}

/* One value that it keeps coming back to, as a set point or a zero, says nothing of the others. */
static int32_t longest_here(const offspan_habits *h)
{
    const int counts = h->last == h->held_value || !h->held_again;
    return counts && h->held_for > h->longest_unchanged ? h->held_for : h->longest_unchanged;
}

static int is_still(const offspan_habits *h)
{
    return h->unchanged >= STUCK_READINGS && h->unchanged / STUCK_TIMES > longest_here(h) &&
           h->changes >= CHANGES_TO_KNOW;
}

int offspan_habits_frozen(const offspan_habits *h, int counter)
{
    return is_still(h) && !came_to_rest(h, counter);
}

int offspan_habits_dormant(const offspan_habits *h)
{
    return h->unchanged / STUCK_TIMES > h->longest_rest && is_still(h);
}

int offspan_habits_on_off(const offspan_habits *h)
{
    return h->changes >= STATE_CHANGES && h->highest - h->lowest < 1.5 * h->resolution;
}

double offspan_habits_quantum(const offspan_habits *h)
{
    if (offspan_habits_on_off(h))
        return h->resolution / 8;
    if (h->changes < CHANGES_TO_KNOW && h->moving < SELDOM) /* too few to show how far it moves */
        return fmax(h->resolution, 0.05 * fmin(fabs(h->lowest), fabs(h->highest)));
    return h->resolution;
}

double offspan_habits_beyond(const offspan_habits *h, double value)
{
    return fabs(value - (h->highest + h->lowest) / 2) - 1.5 * (h->highest - h->lowest);
}

int offspan_habits_bursty(const offspan_habits *h, int counter)
{
    return h->changes && h->moving < SELDOM && (counter || h->busy < SELDOM || h->fine <= 0.5);
}

int offspan_habits_switched_off(const offspan_habits *h)
{
    return h->last == 0 && h->changes && !h->unchanged && !h->longest_rest;
}

static int passes_north(const offspan_habits *h, double value)
{
    const double way_round = 360 - fabs(value - h->last);
    const int starts_or_stops = !value || !h->last; /* as a flow does */
    return !starts_or_stops && h->lowest >= 0 && h->highest <= 360 && value >= 0 && value <= 360 &&
           h->highest - h->lowest > 45 && way_round < fmin(3 * GENTLE * h->mean_rise, 90);
}

/* A stuck spell widens what is usual only a little, so that the next is still reported. */
static void note_spell(offspan_habits *h, int at_rest)
{
    const int32_t before = at_rest ? h->longest_rest : longest_here(h);
    int32_t spell = h->stuck ? 2 * before + 1 : h->unchanged;
    const int is_held = h->last == h->held_value;
    h->held_again |= is_held && h->held_for && spell >= h->held_for / STUCK_TIMES;
    if (!at_rest && !is_held && spell > h->held_for) {
        const int32_t shorter = h->held_for;
        h->held_value = h->last, h->held_for = spell, h->held_again = 0;
        spell = shorter;
    }
    int32_t *longest = at_rest ? &h->longest_rest : is_held ? &h->held_for : &h->longest_unchanged;
    *longest = spell > *longest ? spell : *longest;
}

static void note_change(offspan_habits *h, double value)
{
    const double size = fabs(value - h->last);
    learn_resolution(h, value, size);
    h->last_change = size;
    h->fine += ((size < 1.5 * h->resolution) - h->fine) / (h->changes < 64 ? h->changes + 1 : 64);
    h->wrapped |= passes_north(h, value);

    const int turns_in = value > h->last ? h->last < h->highest : h->last > h->lowest;
    note_spell(h, at_an_end(h) && turns_in);
    h->stuck = 0;
    h->unchanged = 0;
    if (++h->changes == MAX_CHANGES) {
        h->changes /= 2;
        h->rises /= 2;
        h->resets /= 2;
        h->falls /= 2;
    }
}

double offspan_habits_take(offspan_habits *h, double value)
{
    if (!h->started) {
        h->started = 1;
        h->last = value;
        h->lowest = h->changes ? fmin(h->lowest, value) : value;
        h->highest = h->changes ? fmax(h->highest, value) : value;
        return NAN;
    }
    h->values += h->values < MAX_CHANGES;
    h->moving += ((value != h->last) - h->moving) / h->values;
    h->busy += ((value != 0) - h->busy) / h->values;
    if (value == h->last) {
        /* One that has never stood still does so at once in a new stream, if that has fewer digits. */
        if (h->changes && !h->last_change && h->moving > 0.99 && value != 0 && last_place(value) < 1)
            h->resolution = fmax(h->resolution, last_place(value));
        h->unchanged += h->unchanged < INT32_MAX / (4 * STUCK_TIMES);
        return 0;
    }
    note_change(h, value);
    double growth = value - h->last;
    if (growth > 0) {
        h->rises++;
        if (h->just_reset && value >= h->before_reset) /* it was a glitch, and the total is back */
            growth = NAN;
        else
            h->mean_rise += (growth - h->mean_rise) / (h->rises < 64 ? h->rises : 64);
        h->just_reset = 0;
        h->highest = value > h->highest ? value : h->highest;
    } else {
        h->just_reset = -growth > (h->last - h->lowest) / 2 && -growth > 2 * h->mean_rise;
        h->resets += h->just_reset;
        h->falls += !h->just_reset;
        h->before_reset = h->last;
        h->lowest = value < h->lowest ? value : h->lowest;
        growth = NAN;
    }
    h->last = value;
    return growth;
}

void offspan_habits_pass(offspan_habits *h, double value)
{
    if (value == h->last)
        h->unchanged += h->unchanged < INT32_MAX / (4 * STUCK_TIMES);
    else if (h->started)
        h->last = value, h->unchanged = h->stuck = h->just_reset = 0;
}

int offspan_habits_counter(const offspan_habits *h, int so_far)
{
    if (so_far) /* it takes more to lose the name than to earn it */
        return h->falls < 4 || h->falls * RISES_A_FALL < 4 * h->rises;
    return h->rises >= RISES_A_RESET * (h->resets + 2) && h->falls * RISES_A_FALL <= h->rises;
}

void offspan_habits_detach(offspan_habits *h)
{
    h->started = h->unchanged = h->just_reset = h->stuck = 0;
    h->last_change = 0;
}
