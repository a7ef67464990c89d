#include "series/series.h"

#include <math.h>
#include <string.h>

/* A burst of readings is not credited with less time each than this, or recorded data sent at
 * full speed without stamps would face the threshold of a sensor that reports a million times a
 * minute. */
#define LEAST_SECONDS 1.0
#define LATEST_TIME 2.5e11 /* the year 9892: later ones have no four-digit name */

static double resolution_of(const offspan_series *s)
{
    return s->counter ? s->habits.resolution / s->cadence.step : s->habits.resolution;
}

static double seconds_of(const offspan_series *s, double gap)
{
    /* An outage teaches nothing, though it may have become an irregular sensor's `step`. */
    const offspan_cadence *c = &s->cadence;
    const double counted = gap > c->patience ? fmin(c->step, c->longest[1]) : gap;
    return counted > LEAST_SECONDS ? counted : LEAST_SECONDS;
}

/* Give the tails the warm-up's readings, as if the first basis had been there to score them. */
static void learn_tails(offspan_series *s, offspan_method method)
{
    const offspan_predictor *p = &s->predictor;
    double errors[OFFSPAN_BASIS_POINTS];
    const int unscored = p->count - offspan_predictor_review(p, method, errors);
    const double resolution = resolution_of(s), noise = fmax(p->noise, resolution / 2);
    memset(&s->learned, 0, sizeof s->learned);
    for (int i = 0; i < p->count; i++) {
        const double value = p->origin + p->ring[i];
        const double error = i < unscored ? NAN : errors[i - unscored];
        const offspan_observation seen = {
            value, value, error, noise > 0 ? error / noise : 0, seconds_of(s, s->cadence.step),
            resolution, noise, 0,
        };
        offspan_evidence_step(&s->learned.evidence, &seen, 1);
    }
}

static void warm_up(offspan_series *s, double value, double rate, offspan_method method)
{
    offspan_predictor *p = &s->predictor;
    float *rates = s->learned.early_rates;
    const int index = p->learned;
    rates[index] = (float)rate;
    if (index == OFFSPAN_WARM_UP - 1)
        s->counter = offspan_habits_counter(&s->habits, s->counter);
    if (index == OFFSPAN_WARM_UP - 1 && s->counter) {
        memset(p, 0, sizeof *p);
        int known = 0;
        while (known < index && isnan(rates[known]))
            known++;
        for (int i = 0; i <= index; i++) {
            known = isnan(rates[i]) ? known : i;
            offspan_predictor_step(p, isnan(rates[known]) ? 0 : rates[known], resolution_of(s), method);
        }
    } else {
        offspan_predictor_step(p, value, s->habits.resolution, method);
    }
    if (p->basis.rank)
        learn_tails(s, method);
}

static void score(offspan_series *s, offspan_method method, offspan_verdict *v)
{
    const double resolution = resolution_of(s);
    const double noise = s->predictor.noise > resolution / 2 ? s->predictor.noise : resolution / 2;
    const offspan_prediction p = offspan_predictor_step(&s->predictor, v->value, resolution, method);
    v->predicted = p.expected;
    v->score = noise > 0 ? p.error / noise : 0;
    const offspan_observation seen = {
        v->value, p.expected, p.error, v->score, seconds_of(s, v->gap), resolution, noise,
        method.residual_only,
    };
    const offspan_finding found = offspan_evidence_step(&s->learned.evidence, &seen, 0);
    v->evidence = found.evidence;
    v->expected = found.expected;
}

/* Among a thousand sensors, this one's state has left the cache since its last reading. */
static void fetch(const void *start, size_t size)
{
    for (size_t at = 0; at < size; at += 64)
        __builtin_prefetch((const char *)start + at);
}

offspan_intake offspan_series_step(offspan_series *s, double value, double time,
                                    offspan_method method, offspan_verdict *v)
{
    fetch(s->predictor.basis.vectors, sizeof s->predictor.basis);
    fetch(&s->learned, sizeof s->learned + 64);
    if (!(fabs(value) <= OFFSPAN_LARGEST_VALUE && time > -LATEST_TIME / 10 && time < LATEST_TIME))
        return OFFSPAN_INVALID;
    if (s->cadence.readings && time <= s->cadence.last) {
        const int seen = s->counter ? value < s->habits.last
                                    : offspan_predictor_holds(&s->predictor, value);
        const offspan_order order = offspan_cadence_judge(&s->cadence, time, seen);
        if (order != OFFSPAN_IN_ORDER)
            return order == OFFSPAN_REPEAT ? OFFSPAN_REPEATED : OFFSPAN_LATE;
    }
    const int missed = offspan_cadence_missed(&s->cadence, time);
    const int leapt = offspan_cadence_leaps(&s->cadence, time);
    const double patience = s->cadence.patience;
    const double gap = offspan_cadence_take(&s->cadence, time);
    double rate = offspan_habits_take(&s->habits, value, s->cadence.step, s->counter) / gap;
    rate = rate <= OFFSPAN_LARGEST_VALUE ? rate : NAN;
    *v = (offspan_verdict){value, NAN, NAN, -INFINITY, NAN, gap, patience, leapt};
    if (s->habits.stuck)
        return OFFSPAN_STUCK;

    if (s->predictor.basis.rank && offspan_habits_counter(&s->habits, s->counter) != s->counter) {
        s->counter = !s->counter;
        memset(&s->predictor, 0, sizeof s->predictor);
    }
    if (!s->predictor.basis.rank) {
        warm_up(s, value, rate, method);
        return OFFSPAN_UNSCORED;
    }
    const int is_reset = s->counter && isnan(rate);
    if (missed || is_reset)
        offspan_predictor_skip(&s->predictor, missed + is_reset);
    if (is_reset)
        return OFFSPAN_UNSCORED;
    v->value = s->counter ? rate : value;
    score(s, method, v);
    return OFFSPAN_SCORED;
}

void offspan_series_detach(offspan_series *s)
{
    s->cadence.readings = s->cadence.strays = 0;
    offspan_habits_detach(&s->habits);
}

static int within(int32_t value, int32_t low, int32_t high)
{
    return low <= value && value <= high;
}

static int counts_are_sound(const offspan_series *s)
{
    const offspan_habits *h = &s->habits;
    const int32_t small[] = {
        s->cadence.readings, s->cadence.votes, s->cadence.strays, h->changes,
        h->rises,            h->resets,        h->falls,
    };
    for (size_t k = 0; k < sizeof small / sizeof *small; k++)
        if (!within(small[k], 0, 1 << 16))
            return 0;
    return within(h->unchanged, 0, 1 << 28) && within(h->longest_unchanged, 0, 1 << 28) &&
           within(h->longest_rest, 0, 1 << 28) && within(s->counter, 0, 1) &&
           s->cadence.step >= 0 && s->cadence.step < 2 * LATEST_TIME &&
           fabs(s->cadence.last) < LATEST_TIME && s->cadence.patience >= 0 &&
           isfinite(s->cadence.patience);
}

int offspan_series_sound(const offspan_series *s)
{
    const offspan_predictor *p = &s->predictor;
    const int points = OFFSPAN_BASIS_POINTS;
    if (!(counts_are_sound(s) && within(p->head, 0, points - 1) && isfinite(p->origin) &&
          within(p->basis.rank, 0, OFFSPAN_BASIS_RANK) && within(p->until_fit, 0, points) &&
          within(p->run, -OFFSPAN_WINDOW, OFFSPAN_LONGEST_RUN - 1) && isfinite(p->noise)))
        return 0;
    for (int i = 0; i < points; i++)
        if (!isfinite(p->ring[i]))
            return 0;
    if (!p->basis.rank)
        return within(p->learned, 0, OFFSPAN_WARM_UP - 1) && p->count == p->learned && !p->run;
    for (int i = 0; i < p->basis.rank * OFFSPAN_WINDOW; i++)
        if (!(fabsf(p->basis.vectors[i]) <= 1))
            return 0;
    const offspan_evidence *e = &s->learned.evidence;
    for (int view = 0; view < OFFSPAN_VIEWS; view++)
        if (!within(e->tails[view].count, 0, OFFSPAN_PEAKS))
            return 0;
    return within(p->count, OFFSPAN_WARM_UP, points) && within(p->learned, 0, points) &&
           within(e->block_readings, 0, 1 << 30) && within(e->unsettled, 0, 256);
}
