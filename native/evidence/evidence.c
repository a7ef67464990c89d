#include "evidence/evidence.h"

#define LARGEST_LOG 70 /* of a root, whose square is any reading's size */

void offspan_evidence_init(offspan_evidence *e)
{
    e->rough = e->quick = e->level = e->strides[0] = e->strides[1] = e->least = 0;
    offspan_peaks_init(&e->peaks);
    offspan_routine_init(&e->routine);
}

/* With no `found`, the value is only learned from. */
static void weigh(offspan_evidence *e, offspan_finding *found, int statistic, double value,
                  double quantum, double slight)
{
    offspan_peaks_note(&e->peaks, statistic, value);
    if (found)
        offspan_finding_offer(found, statistic, offspan_peaks_evidence(&e->peaks, statistic, value, quantum, slight));
}

static double rough_span(const offspan_observation *seen)
{
    return offspan_larger(offspan_tuned.rough, offspan_tuned.least_rough * seen->seconds);
}

static void weigh_residual(offspan_evidence *e, const offspan_observation *seen,
                           offspan_finding *found)
{
    const double slight = offspan_tuned.slight_jump * e->routine.spread, error = seen->error;
    weigh(e, found, OFFSPAN_JUMP, error, seen->quantum, slight);
    if (seen->noise > 0 && !seen->bursty)
        weigh(e, seen->levels ? NULL : found, OFFSPAN_SCORE, error / seen->noise, seen->quantum / seen->noise,
              slight / seen->noise);

    /* One spike is the jump's to tell of, and must not hold the mean up for hours. */
    const double limit = seen->noise > 0 ? offspan_tuned.glitch * seen->noise : error;
    offspan_follow(&e->rough, offspan_smaller(error, limit), seen->seconds,
                   offspan_smaller(rough_span(seen), e->peaks.age + seen->seconds));
    weigh(e, found, OFFSPAN_ROUGH, e->rough, seen->quantum / 2, slight / 2);
}

/* RPE learns a hunting loop, or a probe that has gone sluggish, within hours. How far the sensor
 * moves is not learned away. */
static void weigh_movement(offspan_evidence *e, const offspan_observation *seen, offspan_finding *found)
{
    const double age = e->peaks.age + seen->seconds;
    const double least = seen->quantum + offspan_tuned.faint * e->routine.spread;
    const double root = sqrt(offspan_smaller(fabs(seen->change), offspan_tuned.glitch * (seen->noise + least)));
    offspan_follow(e->strides, root, seen->seconds, offspan_smaller(offspan_tuned.slow, age));
    offspan_follow(e->strides + 1, root, seen->seconds, rough_span(seen));
    /* Rounding hides less as more digits are seen, which must not look like a sensor going still. */
    offspan_follow(&e->least, least, seen->seconds, least > e->least ? 0 : offspan_smaller(age, offspan_tuned.youth));
    if (!(e->least > 0) || seen->bursty)
        return;
    const double slow = e->strides[0], quick = e->strides[1];
    const double most = offspan_borne_out(slow, quick), fewest = -offspan_borne_out(-slow, -quick);
    /* One that stands quite still may yet prove to be stuck, which says more. */
    weigh(e, seen->change ? found : NULL, OFFSPAN_STILL, -log(fewest * fewest + e->least), 0, offspan_tuned.slight);
    const int shows = most * most > e->least;
    weigh(e, shows ? found : NULL, OFFSPAN_BUSY, log(most * most + e->least), 0, offspan_tuned.slight);
}

static void weigh_departure(offspan_evidence *e, const offspan_observation *seen,
                            offspan_departure departure, offspan_finding *found)
{
    offspan_follow(&e->quick, departure.score, seen->seconds, offspan_tuned.quick);
    offspan_follow(&e->level, departure.score, seen->seconds, offspan_tuned.level);
    const double left = seen->counter ? offspan_smaller(seen->seconds / offspan_tuned.quick, 1) : 1;
    const double quantum = seen->quantum * left * departure.per_unit;
    const double calm = offspan_calm(seen->others);
    for (int fall = 0; fall < 2; fall++) {
        const double quick = fall ? -e->quick : e->quick, level = fall ? -e->level : e->level;
        const double size = offspan_borne_out(level, quick);
        /* A small share of the hour's spread is no fault, however still the sensor has been. */
        weigh(e, size > offspan_tuned.alike ? found : NULL, OFFSPAN_HIGH + fall, calm * size, quantum, 0);
    }
}

offspan_finding offspan_evidence_step(offspan_evidence *e, const offspan_observation *seen,
                                      double *usual)
{
    offspan_finding found = OFFSPAN_NOTHING;
    const offspan_departure departure =
        offspan_routine_step(&e->routine, seen->value, seen->clock, seen->seconds, seen->quantum,
                             seen->levels, seen->standing < OFFSPAN_FAULTY);
    *usual = departure.expected;
    if (!isnan(seen->error))
        weigh_residual(e, seen, &found);
    if (!isnan(seen->change))
        weigh_movement(e, seen, seen->levels ? NULL : &found);
    if (!seen->angle)
        weigh_departure(e, seen, departure, seen->clockless ? NULL : &found);
    if (offspan_peaks_elapse(&e->peaks, seen->seconds) && seen->standing == OFFSPAN_NORMAL)
        offspan_evidence_settle(e, 1, seen->bursty);
    return found;
}

void offspan_evidence_restart(offspan_evidence *e)
{
    const offspan_tail *tail = &e->peaks.tails[offspan_place(OFFSPAN_ROUGH)];
    e->quick = e->level = 0;
    e->rough = offspan_smaller(e->rough, tail->base - 2 * tail->below);
    const offspan_tail *busy = &e->peaks.tails[offspan_place(OFFSPAN_BUSY)], *still = busy + 1;
    if (busy->above && still->above) /* midway between the two */
        e->strides[0] = exp(offspan_clip((busy->base - still->base) / 4, LARGEST_LOG));
}

void offspan_evidence_settle(offspan_evidence *e, int times, int bursty)
{
    if (times > 1)
        offspan_peaks_mirror(&e->peaks, OFFSPAN_HIGH);
    offspan_peaks_close(&e->peaks, times);
    offspan_evidence_fit(e, bursty);
}

void offspan_evidence_fit(offspan_evidence *e, int bursty)
{
    offspan_peaks_fit(&e->peaks, OFFSPAN_OWN, bursty);
}

/* A curve from 1 through the tail's base, within a few percent of a Gaussian's as far as that. */
double offspan_evidence_chance(const offspan_evidence *e, double score, double step)
{
    const offspan_tail *tail = &e->peaks.tails[offspan_place(OFFSPAN_SCORE)];
    const double readings = offspan_larger(e->peaks.length / step, OFFSPAN_BLOCK_READINGS);
    const double at_base = log(0.16 / readings); /* one block in six or seven gets there */
    return tail->base > 0 ? exp(at_base * pow(score / tail->base, 1.5)) : erfc(score / sqrt(2));
}
