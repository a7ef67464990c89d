#include "site/row.h"

#include "linalg/draws.h"

static double most_slots(double seconds)
{
    return offspan_larger(offspan_tuned.growing / seconds, offspan_tuned.first_slots);
}

double offspan_row_span(const offspan_relation *r, double seconds)
{
    const double span = offspan_tuned.first_slots / 2 + r->slots * offspan_tuned.row_span;
    return offspan_smaller(span, most_slots(seconds));
}

static void learn_level(offspan_relation *r, const offspan_fitted *f)
{
    double away = f->value - r->mean;
    if (offspan_relation_ready(r))
        away = offspan_clip(away, offspan_tuned.wild * sqrt(r->variance + r->noise));
    const double span = offspan_smaller(++r->slots, most_slots(f->seconds));
    r->mean += away / span;
    if (r->slots > 1)
        offspan_follow(&r->variance, away * away, 1, span);
}

/* Zero is a row that would never move. It begins as random sums of the sensor's first values, with
 * the same weights for every sensor, so that names and units change nothing. */
static void begin_row(offspan_relation *r, const offspan_fitted *f, int rank)
{
    uint64_t seed = (uint64_t)r->slots;
    double squares = 0;
    for (int k = 0; k < rank; k++) {
        r->row[k] += (float)((f->value - r->mean) * (2 * offspan_draw_unit(&seed) - 1));
        squares += (double)r->row[k] * r->row[k];
    }
    if (r->slots < offspan_tuned.first_slots || !(r->variance > 1e-24 * r->mean * r->mean && squares > 0))
        return;
    r->noise = r->variance;
    for (int k = 0; k < rank; k++)
        r->row[k] = (float)(r->row[k] * offspan_tuned.first_row * sqrt(rank * r->variance / squares));
}

static void step_row(offspan_relation *r, const offspan_fitted *f, double miss, const double *c,
                     const double *pull, int rank)
{
    const double rate = 1 / offspan_row_span(r, f->seconds);
    const double share = pull ? offspan_larger(1 - f->doubt / r->noise, 0) : r->noise / (r->noise + f->doubt);
    const double residual = offspan_clip(f->residual, offspan_tuned.wild * sqrt(r->noise)) * (pull ? 1 : share);
    double length = 0;
    for (int k = 0; k < rank; k++)
        length += c[k] * c[k];
    const double gain = rate / (1 + rate * length);
    for (int k = 0; k < rank; k++)
        r->row[k] += (float)(gain * (residual * c[k] - (pull ? pull[k] : 0)));
    /* Only what the others cannot tell is put down to its shape, so a tight relation stays tight. */
    r->shape_variance += (f->shape * f->shape - r->shape_variance) * rate;
    const double left = pull ? residual / offspan_larger(share, offspan_tuned.tightest) : residual;
    r->daily += rate * left * f->shape / (r->shape_variance + r->noise);
    r->daily = offspan_smaller(offspan_larger(r->daily, 0), 1);
    r->noise *= 1 + rate * (offspan_smaller(miss * miss, offspan_tuned.glitch) - 1) * sqrt(share);
    const double least = offspan_tuned.tightest * r->variance + r->quantum * r->quantum / 12;
    r->noise = offspan_larger(r->noise, least + 1e-24 * r->mean * r->mean + 1e-60);
}

void offspan_row_learn(offspan_relation *r, const offspan_fitted *f, double miss, const double *c,
                       const double *pull, int rank)
{
    const int ready = offspan_relation_ready(r);
    if (ready)
        step_row(r, f, miss, c, pull, rank);
    learn_level(r, f);
    if (!ready)
        begin_row(r, f, rank);
}
