#include "sensor/memories.h"

#include <string.h>

#define BAND 2.5 /* standard deviations */

static double noise_of(const offspan_series *s)
{
    return offspan_larger(s->predictor.noise, offspan_as_scored(s, s->habits.resolution) / 2);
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
        .edge = v->edge,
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
        .change = NAN,
        .error = NAN,
        .noise = noise_of(s),
        .clock = time + terms->zone,
        .seconds = offspan_larger(counted, OFFSPAN_LEAST_SECONDS),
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

static offspan_beat beat_of(const offspan_series *s, const offspan_observation *seen, double gap)
{
    return (offspan_beat){
        .value = seen->value,
        .change = isnan(seen->change) ? 0 : seen->change,
        .seconds = gap <= s->cadence.patience ? gap : seen->seconds, /* it may report only changes */
        .step = s->cadence.step,
        .quantum = seen->quantum,
        .age = s->evidence.peaks.age,
        .standing = seen->standing,
        .grows = offspan_envelope_grows(&s->healthy.envelope),
    };
}

/* The share of its swing that the routine does not expect. */
static double unexpected(const offspan_series *s)
{
    return s->evidence.routine.miss / offspan_cycle_swing(&s->cycle);
}

/* Whether the routine is only noise to it. One that switches at random by day may still rest each night. */
static int ignores_clock(const offspan_series *s, offspan_manner manner)
{
    if (manner.switches)
        return unexpected(s) > 1 - offspan_tuned.alike;
    if (manner.period > offspan_tuned.brief)
        return !s->rhythm.in_use && unexpected(s) > 0.5;
    return offspan_habits_bursty(&s->habits, s->kind == OFFSPAN_COUNTER);
}

/* Put a reading to its cycle, and tell the recent memory what that explains. */
static void judge_cycle(offspan_series *s, offspan_observation *seen, offspan_verdict *v)
{
    const offspan_beat beat = beat_of(s, seen, v->gap);
    const offspan_manner manner = offspan_manner_of(&s->cycle, &beat);
    const int cycles = manner.switches || manner.period;
    if (cycles && seen->error > (manner.switches ? 0 : offspan_tuned.outlier / 2 * seen->noise)) {
        v->predicted = offspan_timing_expect(&s->cycle, manner, &beat, v->predicted);
        seen->error = offspan_smaller(fabs(seen->value - v->predicted), seen->error);
    }
    seen->levels = manner.switches ? s->cycle.centres : NULL;
    v->clockless = seen->clockless = ignores_clock(s, manner);
    v->edge = offspan_cycle_step(&s->cycle, &beat) && cycles;
    if (!s->rhythm.in_use)
        v->timing = offspan_timing_judge(&s->cycle, manner, seen->quantum, seen->others.moved);
}

/* Put a reading, less its rhythm, to both memories. */
static void judge(offspan_series *s, offspan_observation *seen, double time, offspan_verdict *v)
{
    const double rhythm = offspan_rhythm_at(&s->rhythm, time);
    seen->value -= rhythm;
    v->found = v->recent = offspan_evidence_step(&s->evidence, seen, &v->usual);
    v->usual += rhythm;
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
    v->healthy = seen->value + rhythm - r.residual;
    if (seen->clockless && seen->levels && offspan_cycle_at_a_level(&s->cycle, seen->value))
        v->outside = OFFSPAN_WITHIN; /* either is healthy at any hour, for as long as its timing says */
    v->outside.beyond = offspan_larger(v->timing.beyond, v->outside.beyond);
    offspan_finding_offer(&v->found, v->outside.found.statistic, v->outside.found.evidence);
    offspan_finding_offer(&v->found, v->timing.found.statistic, v->timing.found.evidence);
}

/* Begin both memories afresh from the points that the predictor holds. */
static void relearn(offspan_series *s, double time, const offspan_terms *terms)
{
    const offspan_predictor *p = &s->predictor;
    const double step = s->cadence.step, grown = s->healthy.envelope.grown;
    double errors[OFFSPAN_BASIS_POINTS];
    const int unscored = p->count - offspan_predictor_review(p, terms->method, errors);
    offspan_evidence_init(&s->evidence);
    memset(&s->healthy, 0, sizeof s->healthy);
    s->healthy.envelope.grown = grown == OFFSPAN_FOR_GOOD ? grown : 0;
    for (int i = 0; i < p->count; i++) {
        const int back = p->count - 1 - i;
        double value = offspan_predictor_point(p, back);
        value = s->kind == OFFSPAN_ANGLE ? offspan_near(value, s->bearing) : value;
        const double then = offspan_larger(time - back * step, -OFFSPAN_LATEST_TIME);
        offspan_observation seen = observe(s, value, then, step, terms);
        seen.error = i < unscored ? NAN : errors[i - unscored];
        seen.standing = OFFSPAN_NORMAL;
        offspan_verdict unused = {.timing = OFFSPAN_IN_TIME};
        judge(s, &seen, then, &unused);
    }
}

void offspan_series_review(offspan_series *s, double time, const offspan_terms *terms)
{
    memset(&s->cycle, 0, sizeof s->cycle);
    memset(&s->rhythm, 0, sizeof s->rhythm);
    relearn(s, time, terms);
}

/* A smooth, regular cycle that the routine does not expect is tried as a rhythm. One that the recent
 * means span several times over needs none. */
static void follow_rhythm(offspan_series *s, double value, double time, double seconds, const offspan_terms *terms)
{
    offspan_rhythm *r = &s->rhythm;
    const int healthy = terms->standing < OFFSPAN_LULLED;
    if (!r->period) {
        const double period = unexpected(s) > 0.5 ? offspan_cycle_period(&s->cycle, s->cadence.step) : 0;
        const double leap = offspan_larger(s->cycle.leaps[0], s->cycle.leaps[1]);
        if (period > offspan_tuned.brief && leap < offspan_cycle_gap(&s->cycle) / 2)
            offspan_rhythm_begin(r, period, s->healthy.mean, time);
        return;
    }
    const int learns = healthy && (!r->in_use || offspan_envelope_grows(&s->healthy.envelope));
    offspan_rhythm_step(r, value, time, seconds, healthy, learns);
    if (r->in_use || r->turns < offspan_tuned.few / 2 || terms->standing != OFFSPAN_NORMAL)
        return;
    const int is_daily = fabs(r->period / OFFSPAN_DAY - 1) < offspan_tuned.slight;
    if (!is_daily && unexpected(s) > 0.5 && r->miss < offspan_tuned.alike * offspan_cycle_swing(&s->cycle)) {
        r->in_use = 1;
        relearn(s, time, terms);
    } else if (r->turns > 2 * offspan_tuned.few) {
        memset(r, 0, sizeof *r);
    }
}

void offspan_memories_score(offspan_series *s, double point, double beyond, double time,
                            const offspan_terms *terms, offspan_verdict *v)
{
    offspan_observation seen = observe(s, v->value, time, v->gap, terms);
    offspan_prediction p = {NAN, NAN};
    seen.change = point - s->point;
    s->point = point;
    if (terms->standing == OFFSPAN_FLAT)
        offspan_predictor_pause(&s->predictor);
    else
        p = offspan_predictor_step(&s->predictor, point, offspan_as_scored(s, s->habits.resolution), terms->method);
    v->predicted = p.expected + (v->value - point);
    v->score = seen.noise > 0 ? p.error / seen.noise : 0;
    const int stands_in = isnan(p.error) && beyond > 0 && s->kind == OFFSPAN_GAUGE;
    seen.error = jumps_freely(s) ? NAN : stands_in ? beyond : p.error;
    v->predicted = stands_in ? offspan_predictor_point(&s->predictor, 1) : v->predicted;
    if (!seen.angle)
        judge_cycle(s, &seen, v);
    judge(s, &seen, time, v);
    if (terms->standing == OFFSPAN_FLAT) { /* the routine stands in for RPE */
        v->predicted = v->usual;
        v->score = fabs(v->value - v->usual) / seen.noise;
    }
    if (!seen.angle)
        follow_rhythm(s, v->value, time, seen.seconds, terms);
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
