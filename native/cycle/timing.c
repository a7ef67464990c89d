#include "cycle/timing.h"

offspan_manner offspan_manner_of(const offspan_cycle *c, const offspan_beat *b)
{
    if (!offspan_applies(OFFSPAN_RULE_CYCLE))
        return (offspan_manner){0, 0};
    const double period = offspan_cycle_period(c, b->step);
    const int daily = fabs(period / OFFSPAN_DAY - 1) < offspan_tuned.alike;
    return (offspan_manner){offspan_cycle_switches(c, b->quantum), daily ? 0 : period};
}

static void offer(offspan_timing *t, int statistic, double excess, double unit, double now, double usual)
{
    const double beyond = excess / unit;
    if (!(excess > 0 && beyond > t->beyond && offspan_counts(statistic)))
        return;
    const offspan_finding found = {beyond - offspan_tuned.margin, statistic};
    *t = (offspan_timing){found, beyond, now, usual};
}

/* A few cycles may agree by chance. */
static double unit_of(const offspan_trait *trait, double slight, double moved)
{
    const double room = (1 + offspan_tuned.few / trait->count) * (1 + offspan_season(moved));
    return sqrt(trait->variance) / 2 * room + slight;
}

static void judge_trait(offspan_timing *t, const offspan_cycle *c, int k, double slight, double moved)
{
    const offspan_trait *trait = c->traits + k;
    const double excess = offspan_trait_excess(trait), now = trait->range[excess > 0] + excess;
    if (excess && offspan_trait_known(trait))
        offer(t, OFFSPAN_LENGTH + k, fabs(excess), unit_of(trait, slight, moved), now, trait->mean);
}

/* A long spell counts until the next of its kind has ended, so that slow cycles make one alarm. */
static void judge_spell(offspan_timing *t, const offspan_cycle *c, int on)
{
    const offspan_trait *length = c->traits + OFFSPAN_CYCLE_LENGTH;
    const double last = c->spell < OFFSPAN_DAY / 2 ? c->lasted[on] : 0, longest = c->longest[on];
    const double spell = offspan_larger(on == c->on ? c->spell : 0, last);
    if (spell <= longest || !longest || !offspan_trait_known(length))
        return;
    const double share = c->traits[OFFSPAN_CYCLE_SHARE].mean, usual = exp(length->mean) * (on ? share : 1 - share);
    offer(t, on ? OFFSPAN_RUN : OFFSPAN_REST, log(spell / longest), unit_of(length, offspan_tuned.alike, 0), spell,
          offspan_smaller(usual, longest));
}

offspan_timing offspan_timing_judge(const offspan_cycle *c, offspan_manner manner, double quantum, double moved)
{
    offspan_timing t = OFFSPAN_IN_TIME;
    const double gap = offspan_cycle_gap(c), slight = offspan_tuned.slight;
    /* Traits say nothing of a machine that has since stopped cycling, and its spell does. */
    const double open = c->turns.seconds[0] + c->turns.seconds[1];
    const int goes_on = open / c->turns.starts < 2 * exp(c->traits[OFFSPAN_CYCLE_LENGTH].latest[0]);
    if (goes_on && (manner.switches || manner.period))
        judge_trait(&t, c, OFFSPAN_CYCLE_LENGTH, offspan_tuned.slight_jump, moved);
    if (t.found.statistic == OFFSPAN_LENGTH)
        t.now = exp(t.now), t.usual = exp(t.usual);
    if (manner.switches) { /* for any other, these would only tell of a change in its level */
        if (goes_on)
            judge_trait(&t, c, OFFSPAN_CYCLE_SHARE, slight, moved);
        if (goes_on || c->on)
            judge_trait(&t, c, OFFSPAN_CYCLE_LEVEL, slight * gap + quantum, moved);
    }
    for (int on = 0; on < 2 && (manner.switches || manner.period > offspan_tuned.brief); on++)
        judge_spell(&t, c, on);
    /* Any other floor is a level like any other, and follows the seasons. */
    if (manner.switches || fabs(c->traits[OFFSPAN_CYCLE_FLOOR].mean) < slight * gap)
        judge_trait(&t, c, OFFSPAN_CYCLE_FLOOR, offspan_tuned.faint * gap + quantum, moved);
    return t;
}

static double nearer(double value, double one, double other)
{
    return fabs(value - one) < fabs(value - other) ? one : other;
}

double offspan_timing_expect(const offspan_cycle *c, offspan_manner manner, const offspan_beat *b, double expected)
{
    if (manner.switches) { /* one reading may be caught on its way, or be a mean over the edge */
        const double before = b->value - b->change;
        const double off = nearer(b->value, c->centres[0], c->latest[0]);
        const double on = nearer(b->value, c->centres[1], c->latest[1]);
        const double level = nearer(b->value, off, on), slack = fabs(before - nearer(before, off, on));
        const int between = off < b->value && b->value < on;
        return nearer(b->value, between ? b->value - offspan_clip(b->value - level, slack) : level, expected);
    }
    if (!manner.period)
        return expected;
    const double leap = c->leaps[b->change > 0], floor = c->traits[OFFSPAN_CYCLE_FLOOR].mean;
    const int may_leap = leap > offspan_cycle_gap(c) / 2 && fabs(b->change) < 2 * leap;
    const double within = offspan_larger(offspan_smaller(b->value, c->top), floor);
    return nearer(b->value, may_leap ? within : b->value - b->change, expected);
}
