#include "sensor/cadence.h"

#include <math.h>

#define GAPS_TO_KNOW 12
#define RESIDENT 600.0 /* seconds */
#define MAX_VOTES 16
#define REGULAR_VOTES 4
#define PATIENCE 4.5         /* times the longest usual gap: between two readings, never on one */
#define LEAST_PATIENCE 60.0  /* seconds: a link hiccups for less */
#define GAP_MEMORY 1209600.0 /* seconds: two weekends */
#define STRAYS_NEAR 32       /* more than a broker resends at once */
#define STRAYS_FAR 3
#define NEAR_STEPS 256
#define MANY 1000

offspan_order offspan_cadence_judge(offspan_cadence *c, double time, int seen)
{
    if (time == c->last)
        return OFFSPAN_REPEAT;
    const double behind = c->last - time;
    if (c->readings > 1 && time > c->before_last && behind > fmax(c->patience, LEAST_PATIENCE))
        return OFFSPAN_IN_ORDER;
    const int near = behind <= NEAR_STEPS * c->step;
    if (near && seen)
        return OFFSPAN_REPEAT;
    c->strays = c->strays && time > c->stray ? c->strays + 1 : 1;
    c->stray = time;
    return c->strays >= (near ? STRAYS_NEAR : STRAYS_FAR) ? OFFSPAN_IN_ORDER : OFFSPAN_OUT_OF_ORDER;
}

static void learn(offspan_cadence *c, double gap)
{
    c->heard += gap <= fmax(c->patience, fmax(PATIENCE * c->step, LEAST_PATIENCE)) ? gap : 0;
    if (fabs(gap - c->step) < 0.25 * c->step) {
        c->step += (gap - c->step) / 16;
        c->votes += c->votes < MAX_VOTES;
    } else if (--c->votes < 0) {
        c->step = gap;
        c->votes = 0;
    }
    const double faded = 1 / (1 + (gap < c->patience ? gap : c->patience) / GAP_MEMORY);
    const double first = c->longest[0] * faded, second = c->longest[1] * faded;
    c->longest[0] = gap > first ? gap : first;
    c->longest[1] = gap > first ? first : gap > second ? gap : second;

    /* One long gap is an outage. It takes two to be a habit, such as a quiet night. */
    const double wait = PATIENCE * c->longest[1] * (c->votes >= REGULAR_VOTES ? 1 : 2);
    if (c->readings >= GAPS_TO_KNOW || c->patience)
        c->patience = wait > LEAST_PATIENCE ? ceil(wait) : LEAST_PATIENCE;
}

double offspan_cadence_take(offspan_cadence *c, double time)
{
    const int forward = c->readings && time > c->last;
    const double gap = forward ? time - c->last : c->step;
    if (forward)
        learn(c, gap);
    else if (c->longest[0] == c->last - c->before_last) /* the leap that is being undone */
        c->longest[0] = c->longest[1];
    c->before_last = forward ? c->last : time;
    c->last = time;
    c->readings += c->readings <= GAPS_TO_KNOW;
    c->strays = 0;
    return gap;
}

double offspan_cadence_pass(offspan_cadence *c, double time)
{
    offspan_cadence taken = *c;
    const double gap = offspan_cadence_take(&taken, time);
    if (!c->patience)
        *c = taken;
    c->last = taken.last, c->before_last = taken.before_last;
    c->readings = taken.readings, c->strays = 0;
    return gap;
}

int offspan_cadence_resident(const offspan_cadence *c)
{
    return c->heard >= RESIDENT;
}

int offspan_cadence_missed(const offspan_cadence *c, double time)
{
    const double gap = time - c->last;
    if (gap <= 0) /* on another clock, nothing says where the last window stood */
        return MANY;
    if (c->votes < REGULAR_VOTES || gap < 1.5 * c->step)
        return 0;
    return (int)fmin(gap / c->step - 0.5, MANY);
}

int offspan_cadence_leaps(const offspan_cadence *c, double time)
{
    const double gap = time - c->last;
    return !c->readings || (gap > LEAST_PATIENCE && gap > (c->patience ? c->patience : PATIENCE * c->step));
}
