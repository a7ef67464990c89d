#include "store/fields.h"

#include <string.h>

#define FIELD(record, name, type, member, least, most) \
    {name, type, offsetof(record, member), sizeof(((record *)0)->member), least, most}

#define FINITE -1e100, 1e100
#define POSITIVE 0, 1e100
#define ANY -INFINITY, INFINITY
#define PEAKS(OF, name, member)                                          \
    OF(name ".age", 'd', member.age, POSITIVE),                          \
    OF(name ".length", 'd', member.length, 0, OFFSPAN_DAY),              \
    OF(name ".seconds", 'd', member.seconds, POSITIVE),                  \
    OF(name ".readings", 'i', member.readings, 0, OFFSPAN_BLOCK_READINGS), \
    OF(name ".count", 'i', member.count, 0, OFFSPAN_BLOCKS),             \
    OF(name ".pending", 'f', member.pending, ANY),                       \
    OF(name ".maxima", 'f', member.maxima, ANY)

#define STRETCH(name, member)                                 \
    SENSOR(name ".count", 'd', member.count, POSITIVE),       \
    SENSOR(name ".seconds", 'd', member.seconds, POSITIVE),   \
    SENSOR(name ".squares", 'd', member.squares, POSITIVE),   \
    SENSOR(name ".peaks", 'd', member.peaks, POSITIVE)
#define ENVELOPE(name, member)                                  \
    SENSOR(name ".means", 'd', member.means, FINITE),           \
    SENSOR(name ".age", 'd', member.age, POSITIVE),             \
    SENSOR(name ".count", 'd', member.count, POSITIVE),         \
    SENSOR(name ".grown", 'd', member.grown, POSITIVE),         \
    SENSOR(name ".next", 'd', member.next, POSITIVE),           \
    STRETCH(name ".open", member.open),                         \
    STRETCH(name ".waiting", member.waiting),                   \
    SENSOR(name ".weight", 'd', member.weight, POSITIVE),       \
    SENSOR(name ".variances", 'd', member.variances, POSITIVE), \
    SENSOR(name ".reach", 'd', member.reach, POSITIVE),         \
    SENSOR(name ".records", 'd', member.records, POSITIVE),     \
    SENSOR(name ".granted", 'd', member.granted, POSITIVE),     \
    SENSOR(name ".seen", 'd', member.seen, POSITIVE),           \
    SENSOR(name ".shift", 'd', member.shift, FINITE),           \
    SENSOR(name ".troubled", 'd', member.troubled, POSITIVE)

#define SENSOR(name, type, member, ...) EXPAND(offspan_sensor, name, type, member, __VA_ARGS__)
#define SITE(name, type, member, ...) EXPAND(offspan_site, name, type, member, __VA_ARGS__)
#define EXPAND(...) FIELD(__VA_ARGS__)
#define CADENCE(member, type, ...) SENSOR("cadence." #member, type, series.cadence.member, __VA_ARGS__)
#define HABITS(member, type, ...) SENSOR("habits." #member, type, series.habits.member, __VA_ARGS__)
#define RPE(member, type, ...) SENSOR("rpe." #member, type, series.predictor.member, __VA_ARGS__)
#define OWN(member, type, ...) SENSOR("own." #member, type, series.evidence.member, __VA_ARGS__)
#define ROUTINE(member, type, ...) \
    SENSOR("routine." #member, type, series.evidence.routine.member, __VA_ARGS__)
#define HEALTHY(member, type, ...) SENSOR("healthy." #member, type, series.healthy.member, __VA_ARGS__)
#define CYCLE(member, type, ...) SENSOR("cycle." #member, type, series.cycle.member, __VA_ARGS__)
#define RHYTHM(member, type, ...) SENSOR("rhythm." #member, type, series.rhythm.member, __VA_ARGS__)
#define TRAIT(name, k)                                                           \
    SENSOR("cycle." name ".latest", 'd', series.cycle.traits[k].latest, FINITE), \
    SENSOR("cycle." name ".mean", 'd', series.cycle.traits[k].mean, FINITE),     \
    SENSOR("cycle." name ".variance", 'd', series.cycle.traits[k].variance, POSITIVE), \
    SENSOR("cycle." name ".range", 'd', series.cycle.traits[k].range, FINITE),   \
    SENSOR("cycle." name ".taken", 'f', series.cycle.traits[k].taken, 0, 3),     \
    SENSOR("cycle." name ".count", 'f', series.cycle.traits[k].count, LARGE)
#define RELATION(member, type, ...) SENSOR("relation." #member, type, relation.member, __VA_ARGS__)
#define SLOT(member, type, ...) SENSOR("slot." #member, type, relation.member, __VA_ARGS__)

#define SMALL 0, 1 << 16
#define LARGE 0, 1 << 28

const offspan_field offspan_sensor_fields[] = {
    CADENCE(last, 'd', FINITE),
    CADENCE(before_last, 'd', FINITE),
    CADENCE(stray, 'd', FINITE),
    CADENCE(step, 'd', POSITIVE),
    CADENCE(longest, 'd', POSITIVE),
    CADENCE(patience, 'd', POSITIVE),
    CADENCE(heard, 'd', POSITIVE),
    CADENCE(readings, 'i', SMALL),
    CADENCE(votes, 'i', SMALL),
    CADENCE(strays, 'i', SMALL),

    HABITS(last, 'd', FINITE),
    HABITS(lowest, 'd', FINITE),
    HABITS(highest, 'd', FINITE),
    HABITS(last_change, 'd', POSITIVE),
    HABITS(before_reset, 'd', FINITE),
    HABITS(resolution, 'd', POSITIVE),
    HABITS(mean_rise, 'd', FINITE),
    HABITS(values, 'd', POSITIVE),
    HABITS(moving, 'd', FINITE),
    HABITS(busy, 'd', FINITE),
    HABITS(fine, 'd', FINITE),
    HABITS(held_value, 'd', FINITE),
    HABITS(held_for, 'i', LARGE),
    HABITS(held_again, 'i', 0, 1),
    HABITS(started, 'i', SMALL),
    HABITS(changes, 'i', SMALL),
    HABITS(rises, 'i', SMALL),
    HABITS(resets, 'i', SMALL),
    HABITS(falls, 'i', SMALL),
    HABITS(unchanged, 'i', LARGE),
    HABITS(longest_unchanged, 'i', LARGE),
    HABITS(longest_rest, 'i', LARGE),
    HABITS(just_reset, 'i', SMALL),
    HABITS(wrapped, 'i', SMALL),
    HABITS(stuck, 'i', SMALL),
    SENSOR("habits.kind", 'i', series.kind, 0, OFFSPAN_STATE),
    SENSOR("habits.turned", 'd', series.turned, FINITE),
    SENSOR("habits.bearing", 'd', series.bearing, FINITE),

    RPE(origin, 'd', FINITE),
    RPE(noise, 'd', FINITE),
    RPE(masked, 'i', INT32_MIN, INT32_MAX),
    RPE(head, 'i', 0, OFFSPAN_BASIS_POINTS - 1),
    RPE(count, 'i', 0, OFFSPAN_BASIS_POINTS),
    RPE(learned, 'i', 0, OFFSPAN_BASIS_POINTS),
    RPE(until_fit, 'i', 0, OFFSPAN_BASIS_POINTS),
    RPE(run, 'i', -OFFSPAN_WINDOW, OFFSPAN_LONGEST_RUN - 1),
    RPE(run_points, 'f', FINITE),
    RPE(ring, 'f', FINITE),
    RPE(basis.vectors, 'f', FINITE),
    RPE(basis.rank, 'i', 0, OFFSPAN_BASIS_RANK),
    SENSOR("rpe.early_rates", 'f', series.early_rates, ANY),

    SENSOR("own.point", 'd', series.point, ANY),
    OWN(strides, 'd', POSITIVE),
    OWN(least, 'd', POSITIVE),
    OWN(rough, 'd', FINITE),
    OWN(quick, 'd', FINITE),
    OWN(level, 'd', FINITE),
    PEAKS(SENSOR, "own.peaks", series.evidence.peaks),

    ROUTINE(origin, 'd', FINITE),
    ROUTINE(sum, 'd', FINITE),
    ROUTINE(readings, 'd', POSITIVE),
    ROUTINE(seconds, 'd', POSITIVE),
    ROUTINE(miss, 'd', POSITIVE),
    ROUTINE(floor, 'd', FINITE),
    ROUTINE(range, 'd', POSITIVE),
    ROUTINE(bend, 'd', POSITIVE),
    ROUTINE(mean, 'd', FINITE),
    ROUTINE(bent_spread, 'd', POSITIVE),
    ROUTINE(spread, 'd', POSITIVE),
    ROUTINE(centre, 'd', FINITE),
    ROUTINE(over, 'd', POSITIVE),
    ROUTINE(under, 'd', POSITIVE),
    ROUTINE(expected, 'd', FINITE),
    ROUTINE(hour, 'i', INT32_MIN, INT32_MAX),
    ROUTINE(spoiled, 'i', SMALL),
    ROUTINE(likeness, 'f', POSITIVE),
    ROUTINE(hours, 'f', ANY),

    HEALTHY(mean, 'd', FINITE),
    HEALTHY(variance, 'd', POSITIVE),
    HEALTHY(count, 'd', POSITIVE),
    HEALTHY(hours, 'd', FINITE),
    HEALTHY(days, 'f', POSITIVE),
    HEALTHY(week, 'f', FINITE),
    HEALTHY(sum, 'd', FINITE),
    HEALTHY(seconds, 'd', POSITIVE),
    HEALTHY(agreement, 'd', FINITE),
    HEALTHY(contrast, 'd', POSITIVE),
    HEALTHY(hour, 'i', 0, OFFSPAN_WEEK_HOURS - 1),
    ENVELOPE("envelope", series.healthy.envelope),

    CYCLE(centres, 'd', FINITE),
    CYCLE(weights, 'd', POSITIVE),
    CYCLE(scatter, 'd', POSITIVE),
    CYCLE(gap, 'd', FINITE),
    CYCLE(on, 'i', 0, 1),
    CYCLE(flips, 'i', SMALL),
    CYCLE(spell, 'd', POSITIVE),
    CYCLE(lasted, 'd', POSITIVE),
    CYCLE(latest, 'd', FINITE),
    CYCLE(longest, 'd', POSITIVE),
    CYCLE(off_floor, 'd', POSITIVE),
    CYCLE(top, 'd', FINITE),
    CYCLE(leaps, 'd', POSITIVE),
    CYCLE(turns.seconds, 'd', POSITIVE),
    CYCLE(turns.starts, 'd', POSITIVE),
    CYCLE(turns.readings, 'd', POSITIVE),
    CYCLE(levels.lowest, 'd', FINITE),
    CYCLE(levels.highest, 'd', FINITE),
    CYCLE(levels.sum_on, 'd', FINITE),
    CYCLE(levels.leaps, 'd', POSITIVE),
    CYCLE(levels.seconds, 'd', POSITIVE),
    CYCLE(levels.readings, 'd', 0, 1e15),
    TRAIT("length", OFFSPAN_CYCLE_LENGTH),
    TRAIT("share", OFFSPAN_CYCLE_SHARE),
    TRAIT("level", OFFSPAN_CYCLE_LEVEL),
    TRAIT("floor", OFFSPAN_CYCLE_FLOOR),

    RHYTHM(period, 'd', POSITIVE),
    RHYTHM(began, 'd', FINITE),
    RHYTHM(turns, 'd', POSITIVE),
    RHYTHM(origin, 'd', FINITE),
    RHYTHM(level, 'd', FINITE),
    RHYTHM(miss, 'd', POSITIVE),
    RHYTHM(lag, 'd', FINITE),
    RHYTHM(sums.shape, 'd', POSITIVE),
    RHYTHM(sums.slope, 'd', POSITIVE),
    RHYTHM(sums.by_shape, 'd', FINITE),
    RHYTHM(sums.by_slope, 'd', FINITE),
    RHYTHM(in_use, 'i', 0, 1),
    RHYTHM(spoiled, 'i', 0, 1),
    RHYTHM(shape, 'f', FINITE),

    RELATION(mean, 'd', FINITE),
    RELATION(variance, 'd', POSITIVE),
    RELATION(noise, 'd', POSITIVE),
    RELATION(daily, 'd', 0, 1),
    RELATION(shape_variance, 'd', POSITIVE),
    RELATION(slots, 'd', POSITIVE),
    RELATION(tightness, 'd', POSITIVE),
    RELATION(last_miss, 'd', ANY),
    RELATION(rough, 'd', FINITE),
    RELATION(quick, 'd', FINITE),
    RELATION(level, 'd', FINITE),
    RELATION(slow, 'd', FINITE),
    RELATION(offset, 'd', FINITE),
    RELATION(row, 'f', FINITE),
    SENSOR("relation.evidence", 'd', relation.verdict.found.evidence, ANY),
    PEAKS(SENSOR, "relation.peaks", relation.peaks),
    ENVELOPE("relation.envelope", relation.envelope),
    SENSOR("slot.recent", 'd', relation.verdict.recent, ANY),
    SENSOR("slot.beyond", 'd', relation.verdict.outside.beyond, ANY),
    SENSOR("slot.beyond_slowly", 'd', relation.verdict.outside.slow, ANY),
    SENSOR("slot.others.unrest", 'd', relation.verdict.others.unrest, POSITIVE),
    SENSOR("slot.others.moved", 'd', relation.verdict.others.moved, POSITIVE),

    SLOT(indices, 'd', ANY),
    SLOT(means, 'd', FINITE),
    SLOT(counts, 'd', POSITIVE),
    SLOT(own_evidence, 'd', ANY),
    SLOT(next_index, 'd', ANY),
    SLOT(interval, 'd', POSITIVE),
    SLOT(quantum, 'd', POSITIVE),
    SLOT(shapes, 'd', FINITE),
    SLOT(part.unrest, 'd', POSITIVE),
    SLOT(part.moved, 'd', POSITIVE),
    SLOT(seated, 'i', 0, 1),
    {NULL, 0, 0, 0, 0, 0},
};

#define FIT(place)                                                               \
    SITE("slot.c." #place, 'd', fits[place].c, FINITE),                          \
    SITE("slot.parts.unrest." #place, 'd', fits[place].parts.unrest, POSITIVE),  \
    SITE("slot.parts.moved." #place, 'd', fits[place].parts.moved, POSITIVE),    \
    SITE("slot.sensors." #place, 'i', fits[place].sensors, LARGE),               \
    SITE("slot.fitted." #place, 'i', fits[place].fitted, LARGE)

const offspan_field offspan_site_fields[] = {
    PEAKS(SITE, "distance.peaks", judge.peaks),
    SITE("slot.closed", 'd', closed, -INFINITY, 1e15),
    SITE("slot.newcomer", 'd', newcomer, -INFINITY, 1e15),
    SITE("slot.indices", 'd', indices, -INFINITY, 1e15),
    SITE("slot.latest", 'd', latest, -INFINITY, 2.5e11),
    FIT(0),
    FIT(1),
    FIT(2),
    FIT(3),
    {NULL, 0, 0, 0, 0, 0},
};

static double value_at(const char *at, char type)
{
    union {
        double d;
        float f;
        int32_t i;
    } value;
    memcpy(&value, at, type == 'd' ? 8 : 4);
    return type == 'd' ? value.d : type == 'f' ? (double)value.f : (double)value.i;
}

const offspan_field *offspan_fields_check(const offspan_field *fields, const void *record)
{
    for (const offspan_field *field = fields; field->name; field++)
        for (size_t at = 0; field->most < INFINITY && at < field->bytes; at += field->type == 'd' ? 8 : 4) {
            const double value = value_at((const char *)record + field->offset + at, field->type);
            if (!(field->least <= value && value <= field->most))
                return field;
        }
    return NULL;
}
