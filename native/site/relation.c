#include "site/relation.h"

#include <string.h>

#include "site/row.h"

void offspan_relation_forget(offspan_relation *r)
{
    r->daily = r->shape_variance = 0;
    r->mean = r->variance = r->noise = r->slots = r->rough = r->tightness = 0;
    memset(r->row, 0, sizeof r->row);
    memset(&r->envelope, 0, sizeof r->envelope);
    r->verdict = OFFSPAN_NO_MISS(NAN);
    offspan_peaks_init(&r->peaks);
    offspan_relation_restart(r);
}

int offspan_relation_is_wild(const offspan_relation *r, double value)
{
    const double away = (value - r->mean) / offspan_tuned.glitch;
    return offspan_relation_ready(r) && away * away >= r->variance + r->noise;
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
    r->verdict.found.evidence = r->verdict.recent = -INFINITY;
}

typedef struct {
    double miss, unit; /* the second is a miss of 1, in the sensor's units */
    double rough, quick, level, slow;
    double vouched;
    double statistics[OFFSPAN_STATISTIC_COUNT];
} step;

static step step_of(const offspan_relation *r, const offspan_fitted *f)
{
    const double variance =
        f->in_fit ? offspan_larger(r->noise - f->doubt, 1e-6 * r->noise) : r->noise + f->doubt;
    const double deviation = sqrt(variance), miss = f->residual / deviation;
    const double unit = f->in_fit ? r->noise / deviation : deviation;
    step s = {miss, unit, r->rough, r->quick, r->level, r->slow, 1, {0}};
    /* With its partners silent or in alarm, a miss is mostly what they would have shown of the site.
     * That lasts all day, and must not add up in the means. */
    if (offspan_applies(OFFSPAN_RULE_UNVOUCHED))
        s.vouched = offspan_smaller(offspan_tuned.looser * sqrt(r->noise) / unit / r->tightness, 1);
    const double jump = fabs(miss - r->last_miss);
    const double tamed = offspan_clip(miss, offspan_tuned.furthest) * s.vouched;
    if (!isnan(jump))
        offspan_follow(&s.rough, offspan_smaller(jump, offspan_tuned.glitch), f->seconds,
                       offspan_larger(offspan_tuned.rough, offspan_tuned.least_rough * f->seconds));
    offspan_follow(&s.quick, tamed, f->seconds, offspan_tuned.quick);
    offspan_follow(&s.level, tamed, f->seconds, offspan_tuned.rough);
    offspan_follow(&s.slow, tamed, f->seconds, offspan_tuned.slow);
    s.statistics[OFFSPAN_MISS_JUMP] = jump;
    s.statistics[OFFSPAN_MISS_ROUGH] = s.rough;
    const double calm = offspan_calm(f->others);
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
    offspan_miss m = OFFSPAN_NO_MISS(f->value);
    m.expected = f->value - s.miss * s.unit;
    m.miss = s.miss, m.jump = (s.miss - r->last_miss) * s.unit;
    const double quantum = r->quantum / s.unit, slight = offspan_tuned.slight * sqrt(r->variance) / s.unit;
    for (int k = OFFSPAN_MISS_JUMP; k <= OFFSPAN_MISS_SINK; k++) {
        const double rounding = k == OFFSPAN_MISS_JUMP ? quantum : quantum / 2;
        offspan_finding_offer(&m.found, k,
                              offspan_peaks_evidence(&r->peaks, k, s.statistics[k], rounding, slight));
    }
    return m;
}

static void follow_means(offspan_relation *r, const offspan_fitted *f, const step *s)
{
    r->last_miss = s->miss, r->rough = s->rough;
    r->quick = s->quick, r->level = s->level, r->slow = s->slow;
    offspan_follow(&r->offset, s->miss * s->unit, f->seconds, offspan_tuned.slow);
}

/* The reference sees a miss in the sensor's units, as large as it would be with the usual partners. */
static void put_to_memories(offspan_relation *r, const offspan_fitted *f, const step *s)
{
    for (int k = OFFSPAN_MISS_JUMP; k <= OFFSPAN_MISS_SINK; k++)
        offspan_peaks_note(&r->peaks, k, s->statistics[k]);
    const offspan_residual residual = {
        .residual = s->miss * s->vouched * offspan_smaller(sqrt(r->noise) / r->tightness, s->unit),
        .seconds = f->seconds,
        .quantum = r->quantum,
        .spread = sqrt(r->variance),
        .moved = f->others.moved,
        .in_alarm = r->standing >= OFFSPAN_LULLED,
        .is_untypical = f->is_untypical,
        .statistic = OFFSPAN_MISS_AWAY,
    };
    r->verdict.outside = offspan_envelope_step(&r->envelope, &residual);
}

void offspan_relation_take(offspan_relation *r, const offspan_fitted *f, const double *c,
                           const double *pull, int rank)
{
    const int trusted = r->standing < OFFSPAN_LEFT_OUT;
    double miss = NAN;
    int vouched = 1; /* what it learned without its partners would not suit their return */
    if (offspan_relation_ready(r)) {
        const step s = step_of(r, f);
        miss = s.miss, vouched = s.vouched >= 1;
        follow_means(r, f, &s);
        if (r->slots > 2 * offspan_tuned.first_slots)
            put_to_memories(r, f, &s);
        if (offspan_peaks_elapse(&r->peaks, f->seconds) && r->standing == OFFSPAN_NORMAL)
            offspan_relation_settle(r, 1);
        if (trusted)
            offspan_follow(&r->tightness, sqrt(r->noise) / s.unit, 1,
                           r->tightness ? offspan_row_span(r, f->seconds) : 1);
        /* Live readings may have fewer digits than those that R was fitted on. */
        r->noise = offspan_larger(r->noise, r->quantum * r->quantum / 12);
    }
    if (trusted && vouched && offspan_envelope_grows(&r->envelope))
        offspan_row_learn(r, f, miss, c, pull, rank);
}

void offspan_relation_settle(offspan_relation *r, int times)
{
    if (times > 1) {
        offspan_peaks_mirror(&r->peaks, OFFSPAN_MISS_HIGH);
        offspan_peaks_mirror(&r->peaks, OFFSPAN_MISS_CLIMB);
    }
    offspan_peaks_close(&r->peaks, times);
    offspan_relation_fit(r);
}

void offspan_relation_conclude(offspan_relation *r, offspan_lesson lesson)
{
    offspan_envelope_conclude(&r->envelope, lesson);
    if (lesson != OFFSPAN_WAS_CHANGE)
        return;
    r->mean += r->offset;
    for (int k = 0; k < OFFSPAN_WINDOWS; k++) { /* how it was before is healthy too */
        double *back = &r->envelope.granted[r->offset > 0][k];
        *back = offspan_larger(*back, fabs(r->offset) + r->envelope.reach[k]);
    }
}

void offspan_relation_fit(offspan_relation *r)
{
    offspan_peaks_fit(&r->peaks, OFFSPAN_MISS, r->bursty);
    offspan_envelope_fit(&r->envelope);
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
