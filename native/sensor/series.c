#include "sensor/memories.h"

#include <math.h>
#include <string.h>

#define WEEK (7 * OFFSPAN_DAY)

void offspan_series_init(offspan_series *s)
{
    memset(s, 0, sizeof *s);
    s->point = s->zone = NAN;
    offspan_evidence_init(&s->evidence);
}

double offspan_series_quantum(const offspan_series *s)
{
    return offspan_as_scored(s, offspan_habits_quantum(&s->habits));
}

int offspan_series_bursty(const offspan_series *s)
{
    return offspan_habits_bursty(&s->habits, s->kind == OFFSPAN_COUNTER) ||
           (offspan_habits_idles(&s->habits) && !offspan_cycle_switches(&s->cycle, offspan_series_quantum(s)));
}

int offspan_series_dormant(const offspan_series *s)
{
    return s->habits.unchanged * s->cadence.step > OFFSPAN_DAY && offspan_habits_dormant(&s->habits) &&
           offspan_applies(OFFSPAN_RULE_DORMANT);
}

double offspan_series_patience(const offspan_series *s)
{
    const int known = s->predictor.basis.rank || offspan_cadence_resident(&s->cadence);
    const int off = s->habits.started && offspan_habits_switched_off(&s->habits);
    return known && !off ? s->cadence.patience : 0;
}

static offspan_kind recognise(const offspan_series *s, const offspan_terms *terms)
{
    if (terms->kind != OFFSPAN_ANY_KIND)
        return terms->kind;
    if (s->habits.wrapped)
        return OFFSPAN_ANGLE;
    return offspan_habits_counter(&s->habits, s->kind == OFFSPAN_COUNTER) ? OFFSPAN_COUNTER
                                                                          : OFFSPAN_GAUGE;
}

/* A counter's points are rates, so becoming one, or ceasing to be, means learning afresh. The end of
 * the warm-up decides that for a new sensor. */
static void change_kind(offspan_series *s, offspan_kind kind, double before)
{
    const int afresh = kind == OFFSPAN_COUNTER || s->kind == OFFSPAN_COUNTER;
    if (afresh && !s->predictor.basis.rank && kind == OFFSPAN_COUNTER)
        return;
    if (afresh)
        memset(&s->predictor, 0, sizeof s->predictor);
    s->point = NAN;
    s->kind = (int32_t)kind;
    s->turned = before;
    s->bearing = s->predictor.basis.rank ? s->evidence.routine.origin + s->evidence.routine.expected
                                         : before;
}

/* Returns an angle with its turns counted, for RPE, and sets `*value` to it near its bearing. A
 * value that is no angle keeps its distance from one. */
static double turn(offspan_series *s, double *value, double gap)
{
    const double beyond = *value - offspan_clip(*value, 360), angle = *value - beyond;
    s->turned = offspan_near(angle, s->turned);
    *value = offspan_near(angle, s->bearing);
    const double age = s->predictor.basis.rank ? s->evidence.peaks.age : s->predictor.learned * gap;
    offspan_follow(&s->bearing, *value, gap, offspan_smaller(age, 2 * WEEK) + gap + OFFSPAN_LEAST_SECONDS);
    *value += beyond;
    return s->turned + beyond;
}

static void warm_up(offspan_series *s, double point, double rate, double time,
                    const offspan_terms *terms)
{
    offspan_predictor *p = &s->predictor;
    float *rates = s->early_rates;
    const int index = p->learned;
    rates[index] = (float)rate;
    if (index == OFFSPAN_WARM_UP - 1 && recognise(s, terms) == OFFSPAN_COUNTER) {
        s->kind = OFFSPAN_COUNTER;
        memset(p, 0, sizeof *p);
        int known = 0;
        while (known < index && isnan(rates[known]))
            known++;
        for (int i = 0; i <= index; i++) {
            known = isnan(rates[i]) ? known : i;
            offspan_predictor_step(p, isnan(rates[known]) ? 0 : rates[known],
                                   offspan_as_scored(s, s->habits.resolution), terms->method);
        }
    } else {
        offspan_predictor_step(p, point, s->habits.resolution, terms->method);
    }
    if (p->basis.rank) {
        memset(s->early_rates, 0, sizeof s->early_rates);
        offspan_series_review(s, time, terms);
    }
}

/* A machine that is off may read one value for good. A counter that has never paused may yet have
 * a tariff's nights or a weekend to show. */
static int is_stuck(const offspan_series *s)
{
    const int counter = s->kind == OFFSPAN_COUNTER || offspan_habits_counter(&s->habits, 0);
    const int is_off = !counter && !s->cycle.on && offspan_cycle_at_a_level(&s->cycle, s->habits.last) &&
                       offspan_cycle_switches(&s->cycle, offspan_series_quantum(s));
    return s->kind != OFFSPAN_STATE && !is_off && offspan_habits_frozen(&s->habits, counter) &&
           (!counter || s->evidence.peaks.age > WEEK);
}

static offspan_verdict unscored(double value, double gap, double waited, int leapt)
{
    return (offspan_verdict){
        .value = value, .predicted = NAN, .score = NAN, .usual = NAN, .healthy = NAN,
        .recent = OFFSPAN_NOTHING, .outside = OFFSPAN_WITHIN, .timing = OFFSPAN_IN_TIME, .found = OFFSPAN_NOTHING,
        .gap = gap, .waited = waited, .leapt = leapt,
    };
}

/* OFFSPAN_SCORED, unless the reading is to be refused. */
static offspan_intake admit(offspan_series *s, double value, double time)
{
    if (!(fabs(value) <= OFFSPAN_LARGEST_VALUE && time > -OFFSPAN_LATEST_TIME / 10 && time < OFFSPAN_LATEST_TIME))
        return OFFSPAN_INVALID;
    if (s->cadence.readings && time <= s->cadence.last) {
        const int seen = s->kind == OFFSPAN_COUNTER ? value < s->habits.last
                                                    : offspan_predictor_holds(&s->predictor, value);
        const offspan_order order = offspan_cadence_judge(&s->cadence, time, seen);
        if (order != OFFSPAN_IN_ORDER)
            return order == OFFSPAN_REPEAT ? OFFSPAN_REPEATED : OFFSPAN_LATE;
    }
    return OFFSPAN_SCORED;
}

offspan_intake offspan_series_step(offspan_series *s, double value, double time,
                                    const offspan_terms *terms, offspan_verdict *v)
{
    /* Among a thousand sensors, this one's state has left the cache since its last reading. */
    for (size_t at = 0; at < sizeof s->predictor.basis; at += 64)
        __builtin_prefetch((const char *)&s->predictor.basis + at);
    const offspan_intake refusal = admit(s, value, time);
    if (refusal)
        return refusal;
    const int missed = offspan_cadence_missed(&s->cadence, time), was_stuck = s->habits.stuck;
    const int leapt = offspan_cadence_leaps(&s->cadence, time), was_dormant = offspan_series_dormant(s);
    const double waited = offspan_series_patience(s);
    const double before = s->habits.started ? s->habits.last : value;
    const double gap = offspan_cadence_take(&s->cadence, time);
    const double beyond = offspan_habits_beyond(&s->habits, value);
    double rate = offspan_habits_take(&s->habits, value) / gap;
    rate = rate <= OFFSPAN_LARGEST_VALUE ? rate : NAN;
    *v = unscored(value, gap, waited, leapt);
    s->habits.stuck = s->habits.stuck || (s->habits.unchanged && is_stuck(s));
    if (s->habits.stuck)
        return OFFSPAN_STUCK;

    const offspan_kind kind = recognise(s, terms);
    if ((int32_t)kind != s->kind)
        change_kind(s, kind, before);
    double point = s->kind == OFFSPAN_ANGLE ? turn(s, &v->value, gap) : value;
    if (!s->predictor.basis.rank) {
        warm_up(s, point, rate, time, terms);
        return OFFSPAN_UNSCORED;
    }
    /* Weeks of zeros would become its routine, and its waking an alert. */
    if (offspan_series_dormant(s) && terms->standing == OFFSPAN_NORMAL)
        return OFFSPAN_UNSCORED;
    if ((was_stuck || was_dormant) && !s->habits.unchanged) /* its waking is no sign of stillness */
        offspan_evidence_restart(&s->evidence);
    const int is_reset = s->kind == OFFSPAN_COUNTER && isnan(rate);
    /* A window that spans much of a day has learned that day, and a change of the clock shifts it. */
    const int shifted = fabs(terms->zone - s->zone) > 0 && s->cadence.step * OFFSPAN_WINDOW > OFFSPAN_DAY / 4;
    s->zone = terms->zone;
    if (missed || is_reset || was_stuck || shifted)
        offspan_predictor_skip(&s->predictor, was_stuck || shifted ? OFFSPAN_WINDOW : missed + is_reset);
    if (is_reset)
        return OFFSPAN_UNSCORED;
    if (s->kind == OFFSPAN_COUNTER)
        point = v->value = rate;
    offspan_memories_score(s, point, beyond, time, terms, v);
    return OFFSPAN_SCORED;
}

typedef struct {
    const offspan_series *series;
    double value, time;
    const offspan_terms *terms;
} reading;

static offspan_finding try_reading(const void *context)
{
    const reading *r = context;
    offspan_series copy = *r->series;
    offspan_verdict v = {.found = OFFSPAN_NOTHING};
    offspan_series_step(&copy, r->value, r->time, r->terms, &v);
    return v.found;
}

offspan_quieted offspan_series_explain(const offspan_series *s, double value, double time,
                                       const offspan_terms *terms)
{
    return offspan_explain(try_reading, &(reading){s, value, time, terms});
}

offspan_intake offspan_series_pass(offspan_series *s, double value, double time, int valid,
                                    offspan_verdict *v)
{
    const offspan_intake refusal = admit(s, valid ? value : s->habits.last, time);
    if (refusal)
        return refusal;
    const int missed = offspan_cadence_missed(&s->cadence, time);
    const int leapt = offspan_cadence_leaps(&s->cadence, time);
    const double waited = offspan_series_patience(s);
    const double gap = offspan_cadence_pass(&s->cadence, time);
    *v = unscored(NAN, gap, waited, leapt);
    if (valid)
        offspan_habits_pass(&s->habits, value);
    else if (s->kind == OFFSPAN_COUNTER) /* its next growth would be of two steps */
        s->habits.started = 0;
    if (s->predictor.basis.rank)
        offspan_predictor_skip(&s->predictor, missed + 1);
    return OFFSPAN_UNSCORED;
}

void offspan_series_detach(offspan_series *s)
{
    s->cadence.readings = s->cadence.strays = 0;
    s->point = NAN;
    offspan_habits_detach(&s->habits);
    offspan_routine_shift(&s->evidence.routine, 0);
    offspan_evidence_restart(&s->evidence);
    offspan_envelope_restart(&s->healthy.envelope);
    offspan_cycle_detach(&s->cycle);
}

static int within(int32_t value, int32_t low, int32_t high)
{
    return low <= value && value <= high;
}

int offspan_series_sound(const offspan_series *s)
{
    const offspan_cadence *c = &s->cadence;
    const offspan_predictor *p = &s->predictor;
    if (!(c->step >= 0 && c->step < 2 * OFFSPAN_LATEST_TIME && fabs(c->last) < OFFSPAN_LATEST_TIME &&
          c->patience >= 0))
        return 0;
    if (!p->basis.rank)
        return p->learned < OFFSPAN_WARM_UP && p->count == p->learned && !p->run;
    for (int i = 0; i < p->basis.rank * OFFSPAN_WINDOW; i++)
        if (!(fabsf(p->basis.vectors[i]) <= 1))
            return 0;
    return within(p->count, OFFSPAN_WARM_UP, OFFSPAN_BASIS_POINTS);
}
