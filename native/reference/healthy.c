#include "reference/healthy.h"

enum { DAILY, WEEKLY, WEEK = OFFSPAN_WEEK_HOURS };

static int in_week(int64_t hour)
{
    return (int)((hour % WEEK + WEEK) % WEEK);
}

/* An hour has no shape until it has been seen twice. */
static double shape_of(const offspan_healthy *h, int part)
{
    if (h->days[h->hour % 24] < 2)
        return 0;
    return part == DAILY ? h->hours[h->hour % 24] - h->mean : h->week[h->hour];
}

static double expect(const offspan_healthy *h)
{
    double expected = h->mean;
    for (int part = DAILY; part <= WEEKLY; part++)
        if (h->agreement[part] > 0)
            expected += shape_of(h, part) * offspan_smaller(h->agreement[part] / h->contrast[part], 1);
    return expected;
}

static void learn(offspan_healthy *h, double value)
{
    double away = value - h->mean;
    const double rate = 1 / (1 + ++h->count * offspan_tuned.row_span);
    offspan_follow(&h->variance, away * away, 1, h->count);
    for (int part = DAILY; part <= WEEKLY; part++) {
        const double shape = shape_of(h, part);
        h->agreement[part] += (away * shape - h->agreement[part]) * rate;
        h->contrast[part] += (shape * shape - h->contrast[part]) * rate;
        away -= shape;
    }
    offspan_follow(&h->mean, value, 1, h->count);
}

static void end_hour(offspan_healthy *h)
{
    const int hour = h->hour % 24;
    const double value = h->sum / h->seconds, share = offspan_smaller(h->seconds / OFFSPAN_HOUR, 1);
    h->days[hour] += (float)share;
    offspan_follow(h->hours + hour, value, share, h->days[hour]);
    double added = h->week[h->hour];
    offspan_follow(&added, value - h->hours[hour], share, ceil(h->days[hour] / 7));
    h->week[h->hour] = (float)added;
    h->sum = h->seconds = 0;
}

offspan_outside offspan_healthy_step(offspan_healthy *h, double value, double clock, offspan_residual *r)
{
    const int hour = in_week((int64_t)floor(clock / OFFSPAN_HOUR));
    if (hour != h->hour && h->seconds > 0)
        end_hour(h);
    h->hour = hour;
    if (!h->count)
        h->mean = value;
    const double expected = expect(h), learned = h->envelope.count;
    r->residual = value - expected;
    r->spread = sqrt(h->variance);
    const offspan_outside out = offspan_envelope_step(&h->envelope, r);
    const double tamed = expected + h->envelope.means[0];
    const int learns = h->envelope.count > learned;
    if (learns)
        learn(h, tamed);
    /* A first weekend is an alarm, and yet must become part of the week. */
    const int is_young = h->envelope.age < offspan_tuned.youth && offspan_envelope_grows(&h->envelope);
    if (learns || (is_young && out.beyond <= offspan_tuned.holds))
        h->sum += tamed * r->seconds, h->seconds += r->seconds;
    return out;
}

void offspan_healthy_shift(offspan_healthy *h, int hours, double by)
{
    const offspan_healthy before = *h;
    for (int hour = 0; hour < WEEK; hour++) {
        const int to = in_week((int64_t)hour + hours);
        h->hours[to % 24] = before.hours[hour % 24] + by;
        h->days[to % 24] = before.days[hour % 24];
        h->week[to] = before.week[hour];
    }
    h->mean += by;
    h->sum = h->seconds = 0;
}
