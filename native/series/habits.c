#include "series/habits.h"

#include <math.h>

#define STUCK_TIMES 4      /* the longest that it has stayed put */
#define STUCK_READINGS 12  /* the least */
#define CHANGES_TO_KNOW 30 /* before a value can be called stuck */
#define GENTLE 2.0         /* times the mean rise */
#define NIGHT 64800.0      /* seconds: the longest rest that needs no precedent */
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

/* A sensor that breaks stops where it was, or jumps. One that eases to an end of its range is more
 * likely at rest, and so is a counter that has slowed, or has paused before. */
static int came_to_rest(const offspan_habits *h, int counter)
{
    if (counter)
        return h->longest_unchanged || h->last_change < h->mean_rise / 2;
    return at_an_end(h) && h->last_change && h->last_change <= GENTLE * h->mean_rise;
}

static int is_stuck(const offspan_habits *h, double step, int counter)
{
    const int rests_longer = at_an_end(h) && h->longest_rest > h->longest_unchanged;
    const int longest = rests_longer ? h->longest_rest : h->longest_unchanged;
    if (h->unchanged < STUCK_READINGS || h->unchanged < STUCK_TIMES * (longest + 1))
        return 0;
    return h->changes >= CHANGES_TO_KNOW && !(came_to_rest(h, counter) && h->unchanged * step < NIGHT);
}

static void note_change(offspan_habits *h, double value)
{
    const double size = fabs(value - h->last);
    learn_resolution(h, value, size);
    h->last_change = size;

    /* A stuck spell widens what is usual only a little, so that the next is still reported. */
    const int turns_in = value > h->last ? h->last < h->highest : h->last > h->lowest;
    int32_t *longest = at_an_end(h) && turns_in ? &h->longest_rest : &h->longest_unchanged;
    const int spell = h->stuck ? 2 * *longest + 1 : h->unchanged;
    if (spell > *longest)
        *longest = spell;
    h->stuck = 0;
    h->unchanged = 0;
    if (++h->changes == MAX_CHANGES) {
        h->changes /= 2;
        h->rises /= 2;
        h->resets /= 2;
        h->falls /= 2;
    }
}

double offspan_habits_take(offspan_habits *h, double value, double step, int counter)
{
    if (!h->started) {
        h->started = 1;
        h->last = value;
        h->lowest = h->changes ? fmin(h->lowest, value) : value;
        h->highest = h->changes ? fmax(h->highest, value) : value;
        return NAN;
    }
    if (value == h->last) {
        h->unchanged += h->unchanged < INT32_MAX / (4 * STUCK_TIMES);
        h->stuck = h->stuck || is_stuck(h, step, counter);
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
