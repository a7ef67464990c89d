#include "expect/routine.h"

#include <math.h>
#include <string.h>

#include "linalg/wide.h"
#include "tuning.h"

enum { DAYS = OFFSPAN_ROUTINE_DAYS, HOURS = OFFSPAN_ROUTINE_HOURS };

#define MEMORY (14 * OFFSPAN_DAY)
#define NO_HOUR INT32_MIN

void offspan_routine_init(offspan_routine *r)
{
    memset(r, 0, sizeof *r);
    r->hour = NO_HOUR;
    for (int hour = 0; hour < HOURS; hour++)
        r->hours[hour] = NAN;
}

static int place_of(int64_t hour)
{
    return (int)((hour % HOURS + HOURS) % HOURS);
}

static double slope_at(const offspan_routine *r, double value)
{
    const double x = offspan_larger(offspan_smaller(value - r->floor, r->range), 0);
    return r->bend > 0 ? r->bend / sqrt(r->bend * r->bend + x * x) : 1;
}

/* The scale runs straight on beyond the hours' range, so that a far value stays far. */
static inline double bend(double above_floor, double range, double scale)
{
    const double inside = offspan_larger(offspan_smaller(above_floor, range), 0);
    const double x = inside / scale, root = sqrt(x * x + 1);
    return scale * offspan_log(x + root) + (above_floor - inside) / root;
}

static double bent(const offspan_routine *r, double value)
{
    return r->bend > 0 ? bend(value - r->floor, r->range, r->bend) : value;
}

/* In place, and NaN stays. */
OFFSPAN_WIDE static void bend_all(const offspan_routine *r, double *values, int count)
{
    const double floor = r->floor, range = r->range, scale = r->bend;
    for (int k = 0; scale > 0 && k < count; k++)
        values[k] = bend(values[k] - floor, range, scale);
}

static double unbent(const offspan_routine *r, double value)
{
    return r->bend > 0 ? r->floor + r->bend * sinh(value / r->bend) : value;
}

typedef struct {
    double known, mean, spread, lowest, highest;
} description;

/* Of the hours that are known. Each lane takes every eighth. */
OFFSPAN_WIDE static description describe(const double *hours)
{
    enum { LANES = 8 };
    double known[LANES] = {0}, sums[LANES] = {0}, squares[LANES] = {0}, low[LANES], high[LANES];
    description d = {0, 0, 0, INFINITY, -INFINITY};
    for (int lane = 0; lane < LANES; lane++)
        low[lane] = INFINITY, high[lane] = -INFINITY;
    for (const double *at = hours; at < hours + HOURS; at += LANES)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) {
            const double value = at[lane];
            known[lane] += value == value ? 1.0 : 0.0;
            sums[lane] += value == value ? value : 0.0;
            low[lane] = offspan_smaller(value, low[lane]);
            high[lane] = offspan_larger(value, high[lane]);
        }
    for (int lane = 0; lane < LANES; lane++) {
        d.known += known[lane], d.mean += sums[lane];
        d.lowest = offspan_smaller(low[lane], d.lowest);
        d.highest = offspan_larger(high[lane], d.highest);
    }
    if (!d.known)
        return (description){0};
    d.mean /= d.known;
    for (const double *at = hours; at < hours + HOURS; at += LANES)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++)
            squares[lane] += offspan_larger((at[lane] - d.mean) * (at[lane] - d.mean), 0);
    for (int lane = 0; lane < LANES; lane++)
        d.spread += squares[lane];
    d.spread = sqrt(d.spread / d.known);
    return d;
}

/* A weekday counts in full if it differs from today's by no more than chance would make it. */
static void compare_weekdays(offspan_routine *r, const double *hours)
{
    double means[7 * 24], weeks[7 * 24], within = 0, freedom = 0;
    for (int k = 0; k < 7 * 24; k++) {
        double sum = 0, squares = 0;
        weeks[k] = 0;
        for (int at = k; at < HOURS; at += 7 * 24)
            if (!isnan(hours[at])) {
                sum += hours[at];
                squares += hours[at] * hours[at];
                weeks[k]++;
            }
        means[k] = weeks[k] ? sum / weeks[k] : 0;
        within += offspan_larger(squares - sum * means[k], 0); /* not less by rounding */
        freedom += offspan_larger(weeks[k] - 1, 0);
    }
    const int today = place_of(r->hour) / 24 % 7;
    for (int back = 0; back < 7; back++) {
        double distance = 0, chance = 0;
        for (int hour = 0; hour < 24; hour++) {
            const int a = 24 * today + hour, b = 24 * ((today + 7 - back) % 7) + hour;
            if (weeks[a] && weeks[b]) {
                distance += (means[a] - means[b]) * (means[a] - means[b]);
                chance += 1 / weeks[a] + 1 / weeks[b];
            }
        }
        const double alike = offspan_smaller(2 * chance * within / freedom / distance, 1);
        r->likeness[back] = (float)(alike * alike + offspan_tuned.unlike);
    }
}

static void survey(offspan_routine *r, int may_bend)
{
    double hours[HOURS];
    for (int k = 0; k < HOURS; k++)
        hours[k] = r->hours[k];
    description d = describe(hours);
    r->spread = d.spread, r->floor = d.lowest, r->range = d.highest - d.lowest;
    r->bend = 0;
    if (may_bend && d.known >= 48 && r->spread > 0) {
        const double height = (d.mean - r->floor) / (offspan_tuned.near_floor * r->spread);
        r->bend = offspan_tuned.bend * r->spread * (1 + height * height * height * height);
        bend_all(r, hours, HOURS);
        d = describe(hours);
    }
    r->mean = d.mean, r->bent_spread = d.spread;
    compare_weekdays(r, hours);
}

static void expect(offspan_routine *r)
{
    double values[DAYS], weights[DAYS], total = 0, sum = 0, recency = 1;
    int count = 0;
    for (int back = 1, place = place_of(r->hour); back <= DAYS; back++) {
        place += place < 24 ? HOURS - 24 : -24;
        recency *= 1 - 1 / offspan_tuned.fading;
        values[count] = r->hours[place];
        weights[count] = recency * r->likeness[back % 7];
        count += !isnan(r->hours[place]);
    }
    bend_all(r, values, count);
    for (int k = 0; k < count; k++) {
        total += weights[k];
        sum += weights[k] * values[k];
    }
    r->centre = r->mean;
    r->over = r->under = r->bent_spread;
    if (count >= 2 && total > 0) {
        double squares[2] = {0, 0};
        r->centre = sum / total;
        for (int k = 0; k < count; k++) {
            const double under = offspan_smaller(values[k] - r->centre, 0);
            const double over = offspan_larger(values[k] - r->centre, 0);
            squares[0] += weights[k] * under * under;
            squares[1] += weights[k] * over * over;
        }
        const double doubt = 2 * r->bent_spread / count; /* a few days may agree by chance */
        r->under = sqrt(2 * squares[0] / total + doubt * doubt);
        r->over = sqrt(2 * squares[1] / total + doubt * doubt);
    }
    r->expected = unbent(r, r->centre);
}

static void begin_hour(offspan_routine *r, int32_t hour, int may_bend)
{
    const int first = r->hour == NO_HOUR;
    const int same_day = !first && place_of(hour) / 24 == place_of(r->hour) / 24;
    if (!first && r->readings > 0 && !r->spoiled)
        r->hours[place_of(r->hour)] = (float)(r->sum / r->readings);
    r->hour = hour;
    r->sum = r->readings = r->spoiled = 0;
    if (!same_day || r->seconds < 3 * OFFSPAN_DAY)
        survey(r, may_bend);
    expect(r);
}

offspan_departure offspan_routine_step(offspan_routine *r, double value, double clock,
                                       double seconds, double quantum, const double *levels, int learn)
{
    if (!r->seconds)
        r->origin = value;
    value -= r->origin;
    const int32_t hour = (int32_t)floor(clock / OFFSPAN_HOUR);
    if (hour != r->hour)
        begin_hour(r, hour, !levels);
    if (!r->spread && !r->mean && r->readings > 0 && r->seconds < OFFSPAN_HOUR)
        r->expected = r->centre = r->sum / r->readings;

    /* One wild reading must not drag the means, nor a long fault hold them after it has ended. */
    const double far = r->seconds < OFFSPAN_HOUR ? 0 : offspan_tuned.far * r->miss + 2 * (r->spread + quantum);
    const double tamed = far > 0 ? r->expected + offspan_clip(value - r->expected, far) : value;
    const double away = bent(r, tamed) - r->centre;
    const double steepness = slope_at(r, r->expected);
    const double mean = r->origin + r->expected;
    const double mixed = levels ? sqrt(offspan_larger((mean - levels[0]) * (levels[1] - mean), 0)) : 0;
    const double unit = (away > 0 ? r->over : r->under) + offspan_tuned.hour_spread * r->bent_spread +
                        (quantum / 2 + mixed) * steepness;

    r->spoiled |= !learn;
    if (learn) {
        r->sum += value;
        r->readings++;
        r->seconds += seconds;
        offspan_follow(&r->miss, fabs(tamed - r->expected), seconds, offspan_smaller(r->seconds, MEMORY));
    }
    const double scale = unit > 0 ? 1 / unit : 0;
    return (offspan_departure){r->origin + r->expected, away * scale, steepness * scale};
}

double offspan_routine_reach(const offspan_routine *r, double spreads)
{
    if (r->seconds < 2 * OFFSPAN_DAY)
        return 1.25 * r->miss * spreads;
    /* Far out, the bent scale would stretch it beyond all that the sensor has done. */
    const double one = unbent(r, r->centre + (spreads > 0 ? r->over : -r->under)) - r->expected;
    return offspan_smaller(fabs(spreads) * one, r->floor + r->range + r->spread - r->expected);
}

void offspan_routine_level(offspan_routine *r, double mean)
{
    double sum = 0, total = 0, recency = 1;
    for (int back = 1; back <= HOURS && r->hour != NO_HOUR; back++) {
        const double value = r->hours[place_of((int64_t)r->hour - back)];
        recency *= 1 - 1 / (24 * offspan_tuned.fading);
        if (!isnan(value))
            sum += recency * value, total += recency;
    }
    if (total > 0)
        r->origin = mean - sum / total;
}

void offspan_routine_shift(offspan_routine *r, int hours)
{
    float before[HOURS];
    memcpy(before, r->hours, sizeof before);
    for (int k = 0; k < HOURS; k++)
        r->hours[place_of((int64_t)k + hours)] = before[k];
    r->hour = NO_HOUR;
}
