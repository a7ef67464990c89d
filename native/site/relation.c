#include "site/relation.h"

#include <string.h>

#include "linalg/draws.h"

void offspan_relation_forget(offspan_relation *r)
{
    r->mean = r->variance = r->noise = r->slots = r->rough = r->swing = r->tightness = 0;
    memset(r->row, 0, sizeof r->row);
    offspan_peaks_init(&r->peaks);
    offspan_relation_restart(r);
}

int offspan_relation_vouches(const offspan_relation *r, double value)
{
    const double away = (value - r->mean) / offspan_tuned.glitch;
    return offspan_relation_ready(r) && r->standing < OFFSPAN_LEFT_OUT &&
           away * away < r->variance + r->noise;
}

double offspan_relation_weight(const offspan_relation *r)
{
    const offspan_tail *tail = &r->peaks.tails[offspan_place(OFFSPAN_MISS_JUMP)];
    return 4 / offspan_larger(tail->base + 2 * tail->above, 4);
}

void offspan_relation_restart(offspan_relation *r)
{
    const offspan_tail *tail = &r->peaks.tails[offspan_place(OFFSPAN_MISS_ROUGH)];
    r->quick = r->level = r->slow = r->offset = 0;
    r->rough = offspan_smaller(r->rough, tail->base - 2 * tail->below);
    r->last_miss = NAN;
    r->verdict.found.evidence = -INFINITY;
}

typedef struct {
    double miss, unit; /* the second is a miss of 1, in the sensor's units */
    double rough, quick, level, slow;
    double statistics[OFFSPAN_STATISTIC_COUNT];
} step;

static step step_of(const offspan_relation *r, const offspan_fitted *f)
{
    const double variance =
        f->in_fit ? offspan_larger(r->noise - f->doubt, 1e-6 * r->noise) : r->noise + f->doubt;
    const double deviation = sqrt(variance), miss = f->residual / deviation;
    const double unit = f->in_fit ? r->noise / deviation : deviation;
    step s = {miss, unit, r->rough, r->quick, r->level, r->slow, {0}};
    /* With its partners silent or in alarm, a miss is mostly what they would have shown of the site.
     * That lasts all day, and must not add up in the means. */
    const double vouched = !offspan_applies(OFFSPAN_RULE_UNVOUCHED) ? 1 : offspan_smaller(offspan_tuned.looser * sqrt(r->noise) / unit / r->tightness, 1);
    const double jump = fabs(miss - r->last_miss), tamed = offspan_clip(miss, offspan_tuned.furthest) * vouched;
    if (!isnan(jump))
        offspan_follow(&s.rough, offspan_smaller(jump, offspan_tuned.glitch), f->seconds,
                       offspan_larger(offspan_tuned.rough, offspan_tuned.least_rough * f->seconds));
    offspan_follow(&s.quick, tamed, f->seconds, offspan_tuned.quick);
    offspan_follow(&s.level, tamed, f->seconds, offspan_tuned.rough);
    offspan_follow(&s.slow, tamed, f->seconds, offspan_tuned.slow);
    s.statistics[OFFSPAN_MISS_JUMP] = jump;
    s.statistics[OFFSPAN_MISS_ROUGH] = s.rough;
    /* Relations hold less well when the whole site is far from usual, as in a storm. */
    const double calm = offspan_applies(OFFSPAN_RULE_UNREST) ? 1 / sqrt(1 + f->unrest) : 1;
    for (int fall = 0; fall < 2; fall++) {
        const double sign = fall ? -calm : calm;
        s.statistics[OFFSPAN_MISS_HIGH + fall] = offspan_borne_out(sign * s.level, sign * s.quick);
        s.statistics[OFFSPAN_MISS_CLIMB + fall] = offspan_borne_out(sign * s.slow, sign * s.quick);
    }
    return s;
}

offspan_miss offspan_relation_weigh(const offspan_relation *r, const offspan_fitted *f)
{
    const step s = step_of(r, f);
    offspan_miss m = {0, f->value, f->value - s.miss * s.unit, s.miss, (s.miss - r->last_miss) * s.unit,
                      OFFSPAN_NOTHING};
    const double quantum = r->quantum / s.unit, slight = offspan_tuned.slight_miss * sqrt(r->variance) / s.unit;
    for (int k = OFFSPAN_MISS_JUMP; k <= OFFSPAN_MISS_SINK; k++) {
        const double rounding = k == OFFSPAN_MISS_JUMP ? quantum : quantum / 2;
        offspan_finding_offer(&m.found, k,
                              offspan_peaks_evidence(&r->peaks, k, s.statistics[k], rounding, slight));
    }
    return m;
}

/* Zero is a row that would never move, so it begins at random. */
static void begin_row(offspan_relation *r, int rank)
{
    uint64_t seed = r->lot;
    r->noise = r->variance;
    for (int k = 0; k < rank; k++)
        r->row[k] = (float)(0.3 * sqrt(r->variance) * (2 * offspan_draw_unit(&seed) - 1));
}

static double memory_of(const offspan_fitted *f)
{
    return offspan_larger(offspan_tuned.memory / f->seconds, offspan_tuned.first_slots);
}

/* Slow at last, but quick enough at first to forget where it began. */
static double span_of(const offspan_relation *r, const offspan_fitted *f)
{
    return offspan_smaller(offspan_tuned.first_slots / 2 + r->slots * offspan_tuned.row_span, memory_of(f));
}

static void learn_row(offspan_relation *r, const offspan_fitted *f, double miss, const double *c,
                      const double *pull, int rank)
{
    const double rate = 1 / span_of(r, f);
    const double share = pull ? offspan_larger(1 - f->doubt / r->noise, 0) : r->noise / (r->noise + f->doubt);
    const double residual = offspan_clip(f->residual, offspan_tuned.wild * sqrt(r->noise)) * (pull ? 1 : share);
    double length = 0;
    for (int k = 0; k < rank; k++)
        length += c[k] * c[k];
    const double gain = rate / (1 + rate * length);
    for (int k = 0; k < rank; k++)
        r->row[k] += (float)(gain * (residual * c[k] - (pull ? pull[k] : 0)));
    r->noise *= 1 + rate * (offspan_smaller(miss * miss, 9) - 1) * sqrt(share);
    const double least = offspan_tuned.tightest * r->variance + r->quantum * r->quantum / 12;
    r->noise = offspan_larger(r->noise, least + 1e-24 * r->mean * r->mean + 1e-60);
}

static void learn_level(offspan_relation *r, const offspan_fitted *f)
{
    double away = f->value - r->mean;
    if (offspan_relation_ready(r))
        away = offspan_clip(away, offspan_tuned.wild * sqrt(r->variance + r->noise));
    const double span = offspan_smaller(++r->slots, memory_of(f));
    r->mean += away / span;
    if (r->slots > 1)
        offspan_follow(&r->variance, away * away, 1, span);
}

void offspan_relation_take(offspan_relation *r, const offspan_fitted *f, const double *c,
                           const double *pull, int rank)
{
    const int learns = r->standing < OFFSPAN_LEFT_OUT;
    if (offspan_relation_ready(r)) {
        const step s = step_of(r, f);
        for (int k = OFFSPAN_MISS_JUMP; r->slots > 2 * offspan_tuned.first_slots && k <= OFFSPAN_MISS_SINK; k++)
            offspan_peaks_note(&r->peaks, k, s.statistics[k]);
        r->last_miss = s.miss, r->rough = s.rough;
        r->quick = s.quick, r->level = s.level, r->slow = s.slow;
        offspan_follow(&r->offset, s.miss * s.unit, f->seconds, offspan_tuned.slow);
        const double swing = (f->value - r->mean) / sqrt(r->variance + 1e-60);
        offspan_follow(&r->swing, offspan_clip(swing, offspan_tuned.wild), f->seconds, offspan_tuned.rough);
        if (offspan_peaks_elapse(&r->peaks, f->seconds) && r->standing == OFFSPAN_NORMAL)
            offspan_relation_settle(r, 1);
        if (learns) {
            const double span = r->tightness ? span_of(r, f) : 1;
            offspan_follow(&r->tightness, sqrt(r->noise) / s.unit, 1, span);
            learn_row(r, f, s.miss, c, pull, rank);
        }
    }
    if (learns)
        learn_level(r, f);
    if (!offspan_relation_ready(r) && r->slots >= offspan_tuned.first_slots && r->variance > 1e-24 * r->mean * r->mean)
        begin_row(r, rank);
}

void offspan_relation_settle(offspan_relation *r, int times)
{
    if (times > 1) {
        offspan_peaks_mirror(&r->peaks, OFFSPAN_MISS_HIGH);
        offspan_peaks_mirror(&r->peaks, OFFSPAN_MISS_CLIMB);
        r->mean += r->offset;
    }
    offspan_peaks_close(&r->peaks, times);
    offspan_relation_fit(r);
}

void offspan_relation_fit(offspan_relation *r)
{
    offspan_peaks_fit(&r->peaks, OFFSPAN_MISS, r->bursty);
}

double offspan_relation_correlation(const offspan_relation *a, const offspan_relation *b, int rank)
{
    double shared = 0, first = a->noise, second = b->noise;
    for (int k = 0; k < rank; k++) {
        shared += (double)a->row[k] * b->row[k];
        first += (double)a->row[k] * a->row[k];
        second += (double)b->row[k] * b->row[k];
    }
    return first > 0 && second > 0 ? shared / sqrt(first * second) : 0;
}
