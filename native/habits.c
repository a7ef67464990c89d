#include "habits.h"

#include <math.h>

#define STUCK_TIMES 4      /* the longest that it has stayed put */
#define STUCK_READINGS 12  /* the least */
#define CHANGES_TO_KNOW 30 /* before a value can be called stuck */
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

static int stuck_after(const offspan_habits *h)
{
    const int readings = STUCK_TIMES * (h->longest_unchanged + 1);
    return readings > STUCK_READINGS ? readings : STUCK_READINGS;
}

static void note_change(offspan_habits *h, double value)
{
    const double size = fabs(value - h->last);
    if (!h->resolution)
        h->resolution = h->unchanged < STUCK_READINGS ? size : first_resolution(h->last, value);
    else if (size < h->resolution)
        h->resolution = size;

    /* A stuck spell widens what is usual only a little, so that the next is still reported. */
    const int spell = offspan_habits_stuck(h) ? 2 * h->longest_unchanged + 1 : h->unchanged;
    if (spell > h->longest_unchanged)
        h->longest_unchanged = spell;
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
        h->last = h->lowest = value;
        return NAN;
    }
    if (value == h->last) {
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

int offspan_habits_stuck(const offspan_habits *h)
{
    return h->unchanged >= stuck_after(h) && h->changes >= CHANGES_TO_KNOW;
}
