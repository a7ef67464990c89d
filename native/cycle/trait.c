#include "cycle/trait.h"

static double least(const offspan_trait *t)
{
    return offspan_smaller(t->latest[0], offspan_smaller(t->latest[1], t->latest[2]));
}

static double most(const offspan_trait *t)
{
    return offspan_larger(t->latest[0], offspan_larger(t->latest[1], t->latest[2]));
}

static void learn(offspan_trait *t)
{
    const double value = t->latest[0];
    if (!t->count)
        t->range[0] = t->range[1] = t->mean = value;
    const double median = t->latest[0] + t->latest[1] + t->latest[2] - least(t) - most(t);
    const double away = (t->taken < 3 ? value : median) - t->mean;
    offspan_follow(&t->variance, away * away, 1, offspan_larger(t->count++, 1));
    t->mean += away / t->count;
    offspan_trait_widen(t);
}

/* Once it is judged, values are learned only after they have raised nothing. */
void offspan_trait_take(offspan_trait *t, double value, int healthy)
{
    const int is_judged = offspan_trait_known(t);
    if (healthy && is_judged)
        learn(t);
    t->latest[2] = t->taken ? t->latest[1] : value;
    t->latest[1] = t->taken ? t->latest[0] : value;
    t->latest[0] = value;
    t->taken += t->taken < 3;
    if (healthy && !is_judged)
        learn(t);
}

void offspan_trait_widen(offspan_trait *t)
{
    t->range[0] = offspan_smaller(t->range[0], offspan_smaller(most(t), t->mean));
    t->range[1] = offspan_larger(t->range[1], offspan_larger(least(t), t->mean));
}

double offspan_trait_excess(const offspan_trait *t)
{
    return offspan_larger(least(t) - t->range[1], 0) + offspan_smaller(most(t) - t->range[0], 0);
}
