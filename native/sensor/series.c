#include "sensor/series.h"

#include <math.h>
#include <string.h>

/* A burst of readings is not credited with less time each than this, or recorded data sent at
 * full speed without stamps would face the threshold of a sensor that reports a million times a
 * minute. */
#define LEAST_SECONDS 1.0
#define LATEST_TIME 2.5e11 /* the year 9892: later ones have no four-digit name */
#define WEEK (7 * OFFSPAN_DAY)
#define BAND 2.5      /* standard deviations */

void offspan_series_init(offspan_series *s)
{
    memset(s, 0, sizeof *s);
    offspan_evidence_init(&s->evidence);
}

static double as_scored(const offspan_series *s, double change)
{
    return s->kind == OFFSPAN_COUNTER && s->cadence.step > 0 ? change / s->cadence.step : change;
}

double offspan_series_quantum(const offspan_series *s)
{
    return as_scored(s, offspan_habits_quantum(&s->habits));
}

int offspan_series_bursty(const offspan_series *s)
{
    return offspan_habits_bursty(&s->habits, s->kind == OFFSPAN_COUNTER);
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

static double noise_of(const offspan_series *s)
{
    return offspan_larger(s->predictor.noise, as_scored(s, s->habits.resolution) / 2);
}

/* A sensor with a strong routine is measured by the swing of that. One with none has only its noise
 * and its wandering to go by, and takes about ten standard deviations. */
double offspan_series_gross(const offspan_series *s)
{
    const offspan_routine *r = &s->evidence.routine;
    const double deviation = 1.25 * r->miss, share = offspan_smaller(deviation / r->spread, 1);
    const double noise = 4 * r->miss + 8 * offspan_smaller(noise_of(s), deviation);
    const double by_chance = offspan_larger(noise, offspan_tuned.gross_noise * r->spread);
    const double by_routine = offspan_tuned.gross_swing * r->spread;
    return by_routine + share * share * (by_chance - by_routine) + 2 * offspan_series_quantum(s);
}

offspan_report offspan_series_report(const offspan_series *s, const offspan_verdict *v)
{
    /* A slow mean would take an hour to say which of two sensors that disagree has moved. */
    const double misses = fabs(v->value - v->usual) / (s->evidence.routine.miss + noise_of(s));
    const double unrest = offspan_clip(s->evidence.quick, offspan_tuned.crowd);
    return (offspan_report){
        .value = isnan(v->usual) ? NAN : v->value,
        .shape = isnan(v->healthy) ? 0 : v->healthy - s->healthy.mean,
        .suspicion = offspan_larger(misses - offspan_tuned.unremarkable, v->found.evidence),
        .part = {unrest * unrest, offspan_envelope_moved(&s->healthy.envelope, sqrt(s->healthy.variance))},
    };
}

void offspan_series_band(const offspan_series *s, double usual, double band[2])
{
    const double scatter = BAND * noise_of(s);
    for (int up = 0; up < 2; up++) {
        const double way = up ? 1 : -1;
        const double reach = offspan_routine_reach(&s->evidence.routine, way * BAND);
        const int young = s->evidence.routine.seconds < 2 * OFFSPAN_DAY;
        band[up] = usual + way * (young ? fmax(fabs(reach), scatter) : hypot(reach, scatter));
    }
    if (s->kind == OFFSPAN_COUNTER || s->habits.lowest >= 0)
        band[0] = band[0] < 0 ? 0 : band[0];
}

static offspan_observation observe(const offspan_series *s, double value, double time, double gap,
                                   const offspan_terms *terms)
{
    /* An outage teaches nothing, though it may have become an irregular sensor's `step`. */
    const offspan_cadence *c = &s->cadence;
    const double step = offspan_smaller(c->step, c->longest[1]);
    const double counted = gap > 2 * step ? step : gap;
    return (offspan_observation){
        .value = value,
        .error = NAN,
        .noise = noise_of(s),
        .clock = time + terms->zone,
        .seconds = offspan_larger(counted, LEAST_SECONDS),
        .quantum = offspan_series_quantum(s),
        .counter = s->kind == OFFSPAN_COUNTER,
        .angle = s->kind == OFFSPAN_ANGLE,
        .bursty = offspan_series_bursty(s),
        .standing = terms->standing,
        .others = terms->others,
    };
}

/* A state, or an on-off sensor, jumps whenever it likes. */
static int jumps_freely(const offspan_series *s)
{
    return s->kind == OFFSPAN_STATE || offspan_habits_quantum(&s->habits) < s->habits.resolution;
}

/* The angle, give or take whole turns, that is nearest to another. */
static double near(double angle, double other)
{
    return other + remainder(angle - other, 360);
}

/* Put a reading to both memories. */
static void judge(offspan_series *s, const offspan_observation *seen, offspan_verdict *v)
{
    v->found = offspan_evidence_step(&s->evidence, seen, &v->usual);
    v->recent = v->found;
    if (seen->angle)
        return;
    offspan_residual r = {
        .seconds = seen->seconds,
        .quantum = seen->quantum,
        .moved = seen->others.moved,
        .in_alarm = seen->standing >= OFFSPAN_LULLED,
        .statistic = OFFSPAN_AWAY,
    };
    v->outside = offspan_healthy_step(&s->healthy, seen->value, seen->clock, &r);
    v->healthy = seen->value - r.residual;
    offspan_finding_offer(&v->found, v->outside.found.statistic, v->outside.found.evidence);
}

void offspan_series_review(offspan_series *s, double time, const offspan_terms *terms)
{
    const offspan_predictor *p = &s->predictor;
    const double step = s->cadence.step;
    double errors[OFFSPAN_BASIS_POINTS];
    const int unscored = p->count - offspan_predictor_review(p, terms->method, errors);
    offspan_evidence_init(&s->evidence);
    memset(&s->healthy, 0, sizeof s->healthy);
    for (int i = 0; i < p->count; i++) {
        const int back = p->count - 1 - i;
        double value = offspan_predictor_point(p, back);
        value = s->kind == OFFSPAN_ANGLE ? near(value, s->bearing) : value;
        const double then = offspan_larger(time - back * step, -LATEST_TIME);
        offspan_observation seen = observe(s, value, then, step, terms);
        seen.error = i < unscored ? NAN : errors[i - unscored];
        seen.standing = OFFSPAN_NORMAL;
        offspan_verdict unused;
        judge(s, &seen, &unused);
    }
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
    s->turned = near(angle, s->turned);
    *value = near(angle, s->bearing);
    const double age = s->predictor.basis.rank ? s->evidence.peaks.age : s->predictor.learned * gap;
    offspan_follow(&s->bearing, *value, gap, offspan_smaller(age, 2 * WEEK) + gap + LEAST_SECONDS);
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
                                   as_scored(s, s->habits.resolution), terms->method);
        }
    } else {
        offspan_predictor_step(p, point, s->habits.resolution, terms->method);
    }
    if (p->basis.rank) {
        memset(s->early_rates, 0, sizeof s->early_rates);
        offspan_series_review(s, time, terms);
    }
}

/* After a long gap RPE has no residual. How far `beyond` all that it has read a gauge is stands in. */
static void score(offspan_series *s, double point, double beyond, double time,
                  const offspan_terms *terms, offspan_verdict *v)
{
    offspan_observation seen = observe(s, v->value, time, v->gap, terms);
    offspan_prediction p = {NAN, NAN};
    if (terms->standing == OFFSPAN_FLAT)
        offspan_predictor_pause(&s->predictor);
    else
        p = offspan_predictor_step(&s->predictor, point, as_scored(s, s->habits.resolution), terms->method);
    v->predicted = p.expected + (v->value - point);
    v->score = seen.noise > 0 ? p.error / seen.noise : 0;
    const int stands_in = isnan(p.error) && beyond > 0 && s->kind == OFFSPAN_GAUGE;
    seen.error = jumps_freely(s) ? NAN : stands_in ? beyond : p.error;
    v->predicted = stands_in ? offspan_predictor_point(&s->predictor, 1) : v->predicted;
    judge(s, &seen, v);
    if (terms->standing == OFFSPAN_FLAT) { /* the routine stands in for RPE */
        v->predicted = v->usual;
        v->score = fabs(v->value - v->usual) / seen.noise;
    }
}

/* A counter that has never paused may yet have a tariff's nights or a weekend to show. */
static int is_stuck(const offspan_series *s)
{
    const int counter = s->kind == OFFSPAN_COUNTER || offspan_habits_counter(&s->habits, 0);
    return s->kind != OFFSPAN_STATE && offspan_habits_frozen(&s->habits, counter) &&
           (!counter || s->evidence.peaks.age > WEEK);
}

static offspan_verdict unscored(double value, double gap, double waited, int leapt)
{
    return (offspan_verdict){
        value, NAN, NAN, NAN, NAN, OFFSPAN_NOTHING, OFFSPAN_WITHIN, OFFSPAN_NOTHING, gap, waited, leapt,
    };
}

/* OFFSPAN_SCORED, unless the reading is to be refused. */
static offspan_intake admit(offspan_series *s, double value, double time)
{
    if (!(fabs(value) <= OFFSPAN_LARGEST_VALUE && time > -LATEST_TIME / 10 && time < LATEST_TIME))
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
    const int leapt = offspan_cadence_leaps(&s->cadence, time);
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
    const int is_reset = s->kind == OFFSPAN_COUNTER && isnan(rate);
    if (missed || is_reset || was_stuck)
        offspan_predictor_skip(&s->predictor, was_stuck ? OFFSPAN_WINDOW : missed + is_reset);
    if (is_reset)
        return OFFSPAN_UNSCORED;
    if (s->kind == OFFSPAN_COUNTER)
        point = v->value = rate;
    score(s, point, beyond, time, terms, v);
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

double offspan_series_astray(const offspan_series *s, double departure)
{
    const double miss = s->evidence.routine.miss, noise = noise_of(s) / 1.25;
    const double wandering = offspan_tuned.wandering * sqrt(offspan_larger(miss * miss - noise * noise, 0));
    if (jumps_freely(s) || s->kind == OFFSPAN_ANGLE)
        return -INFINITY;
    return offspan_peaks_evidence(&s->evidence.peaks, OFFSPAN_JUMP, fabs(departure) - wandering,
                                  offspan_series_quantum(s), 0);
}

void offspan_series_accept(offspan_series *s, const offspan_terms *terms)
{
    const offspan_peaks *peaks = &s->evidence.peaks;
    const offspan_tail jumps[] = {peaks->tails[OFFSPAN_JUMP], peaks->tails[OFFSPAN_SCORE]};
    offspan_predictor_accept(&s->predictor);
    offspan_series_review(s, s->cadence.last, terms);
    /* The predictor's points have had their outliers taken out, so the old tails may be heavier. */
    for (int k = OFFSPAN_JUMP; k <= OFFSPAN_SCORE; k++)
        if (jumps[k].base > peaks->tails[k].base)
            offspan_peaks_assume(&s->evidence.peaks, k, jumps[k].base + jumps[k].above);
    offspan_evidence_fit(&s->evidence, offspan_series_bursty(s));
}

void offspan_series_detach(offspan_series *s)
{
    s->cadence.readings = s->cadence.strays = 0;
    offspan_habits_detach(&s->habits);
    offspan_routine_shift(&s->evidence.routine, 0);
    offspan_evidence_restart(&s->evidence);
    offspan_envelope_restart(&s->healthy.envelope);
}

static int within(int32_t value, int32_t low, int32_t high)
{
    return low <= value && value <= high;
}

int offspan_series_sound(const offspan_series *s)
{
    const offspan_cadence *c = &s->cadence;
    const offspan_predictor *p = &s->predictor;
    if (!(c->step >= 0 && c->step < 2 * LATEST_TIME && fabs(c->last) < LATEST_TIME &&
          c->patience >= 0))
        return 0;
    if (!p->basis.rank)
        return p->learned < OFFSPAN_WARM_UP && p->count == p->learned && !p->run;
    for (int i = 0; i < p->basis.rank * OFFSPAN_WINDOW; i++)
        if (!(fabsf(p->basis.vectors[i]) <= 1))
            return 0;
    return within(p->count, OFFSPAN_WARM_UP, OFFSPAN_BASIS_POINTS);
}
