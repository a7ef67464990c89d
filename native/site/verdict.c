#include "site/verdict.h"

#include <string.h>

#include "linalg/dense.h"
#include "site/blame.h"
#include "site/distance.h"

#define AHEAD 6         /* entries: so early is one's memory asked for */

void offspan_judge_layout(offspan_judge *j, offspan_arena *arena, int rank, size_t sample_size)
{
    const size_t width = (size_t)rank * sizeof(double);
    j->rank = rank;
    j->entries = offspan_arena_take(arena, sample_size, sizeof(offspan_entry));
    j->rows = offspan_arena_take(arena, sample_size, width);
    j->pulls = offspan_arena_take(arena, sample_size, width);
    j->readings = offspan_arena_take(arena, sample_size, sizeof(double));
    j->covariance = offspan_arena_take(arena, (size_t)rank, width);
    void *memory = offspan_arena_take(arena, offspan_subsample_bytes((size_t)rank, sample_size), 1);
    if (memory)
        offspan_subsample_init(&j->test, memory, (size_t)rank, sample_size);
}

void offspan_judge_fit(offspan_judge *j)
{
    offspan_peaks_fit(&j->peaks, OFFSPAN_SITE, 0);
}

/* In place, by Gauss-Jordan. The matrix is the identity plus a Gram matrix, so it needs no pivots. */
static void invert(double *matrix, int size)
{
    for (int k = 0; k < size; k++) {
        double *pivot = matrix + k * size;
        const double scale = 1 / pivot[k];
        pivot[k] = 1;
        for (int at = 0; at < size; at++)
            pivot[at] *= scale;
        for (double *row = matrix; row < matrix + size * size; row += size) {
            if (row == pivot)
                continue;
            const double weight = row[k];
            row[k] = 0;
            for (int at = 0; at < size; at++)
                row[at] -= weight * pivot[at];
        }
    }
}

/* Fit c to the entries that are in the fit, and keep their rows and readings for the LP. */
static void fit_sample(offspan_judge *j, size_t count, offspan_fit *fit)
{
    const int rank = j->rank;
    double sums[OFFSPAN_MOST_RANK] = {0}, *covariance = j->covariance;
    memset(covariance, 0, (size_t)(rank * rank) * sizeof *covariance);
    fit->fitted = 0;
    for (const offspan_entry *e = j->entries; e < j->entries + count; e++) {
        if (!e->fitted.in_fit)
            continue;
        const offspan_relation *r = e->relation;
        const offspan_relation *ahead = j->entries + count - e > AHEAD ? e[AHEAD].relation : r;
        offspan_fetch(&ahead->peaks, ahead->peaks.maxima); /* which are needed only once a day */
        offspan_fetch(ahead->peaks.tails, ahead->indices);
        OFFSPAN_PREFETCH(&ahead->is_news);
        const double scale = 1 / sqrt(r->noise);
        const double reading = (e->fitted.value - r->mean) * scale;
        double *row = j->rows + fit->fitted * rank;
        for (int k = 0; k < rank; k++)
            row[k] = r->row[k] * scale;
        for (int k = 0; k < rank; k++) {
            sums[k] += row[k] * reading;
            for (int at = 0; at < rank; at++)
                covariance[k * rank + at] += row[k] * row[at];
        }
        const double weight = offspan_relation_weight(r);
        for (int k = 0; k < rank; k++)
            row[k] *= weight;
        j->readings[fit->fitted++] = reading * weight;
    }
    for (int k = 0; k < rank; k++)
        covariance[k * rank + k] += 1;
    invert(covariance, rank);
    for (int k = 0; k < rank; k++) {
        fit->c[k] = 0;
        for (int at = 0; at < rank; at++)
            fit->c[k] += covariance[k * rank + at] * sums[at];
    }
}

static void weigh(const offspan_judge *j, offspan_entry *e, const offspan_fit *fit)
{
    const offspan_relation *r = e->relation;
    offspan_fitted *f = &e->fitted;
    f->residual = f->value - r->mean;
    for (int k = 0; k < j->rank; k++)
        f->residual -= r->row[k] * fit->c[k];
    const int others = fit->fitted - f->in_fit;
    const double sensors = offspan_larger(fit->sensors - r->seated, 1);
    f->others.unrest = offspan_larger(fit->parts.unrest - r->seated * r->part.unrest, 0) / sensors;
    f->others.moved = offspan_larger(fit->parts.moved - r->seated * r->part.moved, 0) / sensors;
    e->miss = OFFSPAN_NO_MISS(f->value);
    if (!offspan_relation_ready(r) || !others)
        return;
    e->miss = offspan_relation_weigh(r, f);
    if (!f->in_fit && r->standing < OFFSPAN_LEFT_OUT) /* the LP would meet it halfway */
        offspan_finding_offer(&e->miss.found, OFFSPAN_DISTANCE,
                              offspan_distance_evidence(j, fabs(e->miss.miss) / 2 * offspan_relation_weight(r)));
}

static void weigh_sample(offspan_judge *j, size_t count, const offspan_fit *fit)
{
    const int rank = j->rank;
    for (size_t i = 0; i < count; i++) {
        offspan_entry *e = j->entries + i;
        const float *row = e->relation->row;
        double *pull = j->pulls + i * (size_t)rank;
        memset(pull, 0, (size_t)rank * sizeof *pull);
        for (int k = 0; k < rank; k++)
            for (int at = 0; at < rank; at++)
                pull[at] += j->covariance[k * rank + at] * row[k];
        e->fitted.doubt = 0;
        for (int k = 0; k < rank; k++)
            e->fitted.doubt += pull[k] * row[k];
        weigh(j, e, fit);
    }
}

/* The entry to leave out, if any. With the site `outside` the subspace, there is always one. A wild
 * miss pulls the fit even if it is not rare for its sensor, and then makes others' misses rare. */
static offspan_entry *worst_of(const offspan_judge *j, size_t count, int outside)
{
    offspan_entry *worst = NULL;
    double most = -1;
    int needed = outside;
    for (offspan_entry *e = j->entries; e < j->entries + count; e++) {
        if (!e->fitted.in_fit)
            continue;
        const int rare = e->miss.found.evidence > offspan_threshold_of(j, e->relation);
        const double size = fabs(e->miss.miss) * (1 + offspan_clip(e->own_evidence, 4) / 10);
        needed |= rare;
        if ((rare || outside || size > offspan_tuned.wild) && size > most) {
            worst = e;
            most = size;
        }
    }
    return needed ? worst : NULL;
}

typedef struct {
    const offspan_entry *entry;
    const double *c;
    int rank;
} slot;

static offspan_finding try_slot(const void *context)
{
    const slot *s = context;
    offspan_relation copy = *s->entry->relation;
    offspan_finding found = offspan_relation_weigh(&copy, &s->entry->fitted).found;
    offspan_relation_take(&copy, &s->entry->fitted, s->c, NULL, s->rank);
    offspan_finding_offer(&found, copy.verdict.outside.found.statistic, copy.verdict.outside.found.evidence);
    return found;
}

static void keep(const offspan_judge *j, offspan_entry *e, double time, const offspan_fit *fit,
                 const double *pull)
{
    offspan_relation *r = e->relation;
    const int judged = !isnan(e->miss.miss);
    r->verdict = e->miss;
    r->verdict.time = time;
    r->verdict.value += r->daily * e->fitted.shape;
    r->verdict.expected += r->daily * e->fitted.shape;
    r->verdict.others = e->fitted.others;
    r->verdict.recent = e->miss.found.evidence;
    r->quieted.found = OFFSPAN_NOTHING;
    if (j->explains && judged)
        r->quieted = offspan_explain(try_slot, &(slot){e, fit->c, j->rank});
    if (judged || !offspan_relation_ready(r))
        offspan_relation_take(r, &e->fitted, fit->c, pull, j->rank);
}

void offspan_judge_sample(offspan_judge *j, size_t count, double time, double step, offspan_fit *fit)
{
    offspan_entry *blamed[OFFSPAN_MOST_LEFT_OUT];
    offspan_miss charges[OFFSPAN_MOST_LEFT_OUT];
    int rounds = 0, is_untypical = 0;
    fit->parts = (offspan_others){0, 0};
    fit->sensors = (int32_t)count;
    for (offspan_entry *e = j->entries; e < j->entries + count; e++) {
        const int is_wild = offspan_relation_is_wild(e->relation, e->fitted.value);
        e->fitted.in_fit = offspan_relation_ready(e->relation) && !is_wild &&
                           e->relation->standing < OFFSPAN_LEFT_OUT;
        is_untypical |= is_wild;
        fit->parts.unrest += e->relation->part.unrest;
        fit->parts.moved += e->relation->part.moved;
    }
    j->evidence = NAN;
    for (;; rounds++) {
        fit_sample(j, count, fit);
        weigh_sample(j, count, fit);
        if (fit->fitted < 2)
            break;
        const double distance = offspan_distance_of_slot(j, fit), evidence = offspan_distance_evidence(j, distance);
        if (!rounds) {
            const offspan_tail *tail = &j->peaks.tails[0];
            const double limit = tail->base + offspan_larger(j->threshold - j->peaks.rarity, 1) * tail->above;
            offspan_peaks_note(&j->peaks, OFFSPAN_DISTANCE,
                               tail->above ? offspan_smaller(distance, limit) : distance);
            j->evidence = evidence;
        }
        offspan_entry *worst = worst_of(j, count, evidence > j->threshold);
        if (!worst || rounds >= offspan_tuned.most_left_out)
            break;
        offspan_finding_offer(&worst->miss.found, OFFSPAN_DISTANCE, evidence);
        blamed[rounds] = worst;
        charges[rounds] = worst->miss;
        worst->fitted.in_fit = 0;
        for (offspan_entry *e = j->entries; e < j->entries + count; e++)
            if (e->fitted.in_fit)
                offspan_relation_restart(e->relation); /* their means hold its pull */
    }
    for (int k = 0; k < rounds; k++)
        blamed[k]->miss.found = charges[k].found;
    for (size_t i = 0; i < count; i++) {
        offspan_entry *e = j->entries + i;
        e->fitted.is_untypical = is_untypical && e->fitted.in_fit;
        keep(j, e, time, fit, e->fitted.in_fit ? j->pulls + i * (size_t)j->rank : NULL);
    }
    offspan_blame_drift(j, count);
    offspan_blame_crowd(j, count, fit);
    if (fit->fitted >= 2 && offspan_peaks_elapse(&j->peaks, step)) {
        offspan_peaks_close(&j->peaks, 1);
        offspan_judge_fit(j);
    }
}

void offspan_judge_other(const offspan_judge *j, offspan_entry *e, double time, const offspan_fit *fit)
{
    e->fitted.in_fit = e->fitted.is_untypical = 0;
    e->fitted.doubt = 0; /* so large a sample leaves next to none */
    weigh(j, e, fit);
    keep(j, e, time, fit, NULL);
    offspan_blame(e->relation);
}
