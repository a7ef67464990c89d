#include "reference/envelope.h"

#include <string.h>

enum { WINDOWS = OFFSPAN_WINDOWS, LONGEST = WINDOWS - 1, MIDDLE = WINDOWS / 2 };

#define TINY 1e-30 /* the unit of a residual that has only ever been zero */

void offspan_envelope_fit(offspan_envelope *e)
{
    const double count = e->count - e->open.count, age = offspan_larger(e->age - e->open.seconds, 0);
    const double step = count > 0 ? age / count : 0;
    const double ratio = pow(offspan_larger(count / offspan_tuned.windows, 1), 1.0 / LONGEST);
    const double experience = log((age + 1) / offspan_tuned.growing);
    double readings = 1;
    for (int k = 0; k < WINDOWS; k++, readings *= ratio) {
        e->rates[k] = k && step > 0 ? 1 / (step * readings) : INFINITY;
        e->rounding[k] = 1 / sqrt(readings);
        e->scatter[k] = sqrt(e->variances[k]);
        /* A short window has many tries a week, so its tail matters more: above all while it is new. */
        const double shortness = pow((double)(LONGEST - k) / LONGEST, 2);
        e->tails[k] = offspan_tuned.tail * shortness * e->reach[k];
        e->rarity[k] = experience * (experience < 0 ? shortness * shortness : 1) - offspan_tuned.margin;
    }
    /* A mean that is hardly steadier than a far shorter one has wandered, and will go further. */
    const double kept = offspan_smaller(e->variances[LONGEST] / e->variances[MIDDLE], 1);
    e->wander = e->scatter[LONGEST] * (offspan_tuned.wander + offspan_tuned.trend * kept * kept);
}

/* The first stretches had the poorest fits, so the past fades, and its extremes more slowly. */
static void end_stretch(offspan_envelope *e)
{
    const offspan_stretch *proved = &e->waiting;
    if (proved->count > 0) {
        const double past = e->weight * offspan_tuned.fade, kept = sqrt(sqrt(offspan_tuned.fade));
        e->weight = past + proved->count;
        for (int k = 0; k < WINDOWS; k++) {
            e->variances[k] = (e->variances[k] * past + proved->squares[k]) / e->weight;
            const double first = e->records[0][k] * kept, second = e->records[1][k] * kept;
            e->records[0][k] = offspan_larger(first, proved->peaks[k]);
            e->records[1][k] = offspan_larger(second, offspan_smaller(first, proved->peaks[k]));
            /* One incident that passed unnoticed must not set the edge. */
            const double most = e->records[1][k] ? offspan_tuned.borne * e->records[1][k] : INFINITY;
            e->reach[k] = offspan_smaller(e->records[0][k], most);
        }
    }
    e->waiting = e->open;
    memset(&e->open, 0, sizeof e->open);
    e->next = e->count * offspan_tuned.stretch;
    offspan_envelope_fit(e);
}

static void learn(offspan_envelope *e, double seconds)
{
    e->age += seconds;
    e->open.count++, e->open.seconds += seconds;
    for (int k = 0; k < WINDOWS; k++) {
        e->open.squares[k] += e->means[k] * e->means[k];
        e->open.peaks[k] = offspan_larger(fabs(e->means[k]), e->open.peaks[k]);
    }
    if (++e->count >= offspan_larger(e->next, offspan_tuned.first_slots))
        end_stretch(e);
}

static double reach_of(const offspan_envelope *e, int k, int down)
{
    return offspan_larger(e->reach[k], e->granted[down][k]);
}

/* A mean is pulled in to what the next shorter one allows, so that it ends when the fault does.
 * Returns the size that counts. The longer ones go by the size that counted `before` them, or a burst
 * would hold them up in turn for days. */
static double bear_out(offspan_envelope *e, int k, double before)
{
    const int down = e->means[k] < 0;
    if (!k || !offspan_applies(OFFSPAN_RULE_ENDED))
        return fabs(e->means[k]);
    const double shorter = down ? -e->means[k - 1] : e->means[k - 1];
    e->means[k] = offspan_clip(e->means[k], offspan_larger(shorter + e->reach[k - 1], 0));
    const double bearing = k > MIDDLE ? offspan_smaller(before, shorter) : shorter;
    return offspan_smaller(fabs(e->means[k]), offspan_tuned.borne * bearing);
}

static offspan_outside judge(offspan_envelope *e, const offspan_residual *r)
{
    offspan_outside out = OFFSPAN_WITHIN;
    /* No season has come in a reference's first days. */
    const double season = offspan_season(r->moved) * offspan_smaller(e->age / offspan_tuned.youth, 1);
    const int slight = offspan_applies(OFFSPAN_RULE_SLIGHT), proven = e->weight >= offspan_tuned.proven;
    const double room = e->wander * (1 + season) + slight * offspan_tuned.slight * r->spread + TINY;
    /* Rounding errors cancel in a mean only if noise stirs them. */
    const double quantum = slight * OFFSPAN_ROUNDING * r->quantum;
    const double unstirred = quantum - offspan_tuned.outlier * e->scatter[0];
    int waits = 0;
    double size = 0;
    for (int k = 0; k < WINDOWS; k++) {
        if (k && !waits)
            e->means[k] += (e->means[0] - e->means[k]) * offspan_smaller(r->seconds * e->rates[k], 1);
        const int down = e->means[k] < 0, statistic = r->statistic + (k > MIDDLE);
        size = bear_out(e, k, size);
        const double excess = size - reach_of(e, k, down) - offspan_larger(quantum * e->rounding[k], unstirred);
        const double unit = room + offspan_tuned.scatter * e->scatter[k], beyond = excess / unit;
        const double far_unit = unit + e->tails[k], evidence = excess / far_unit + e->rarity[k];
        double *most = k > MIDDLE ? &out.slow : &out.beyond;
        *most = offspan_larger(beyond, *most);
        if (proven && excess > 0 && offspan_counts(statistic) && evidence > out.found.evidence)
            out.found = (offspan_finding){evidence, statistic}, out.window = k;
        if (r->in_alarm)
            e->seen[down][k] = offspan_larger(size, e->seen[down][k]);
        /* A fault is the shortest window's that sees it, and no longer one's. */
        waits |= excess > (r->in_alarm ? 0 : offspan_tuned.furthest * far_unit);
        if (!k) {
            out.now = beyond;
            e->means[0] = offspan_clip(e->means[0], size - excess + offspan_tuned.furthest * far_unit);
        }
    }
    return out;
}

offspan_outside offspan_envelope_step(offspan_envelope *e, const offspan_residual *r)
{
    offspan_outside out = OFFSPAN_WITHIN;
    e->means[0] = r->residual;
    if (e->weight >= offspan_tuned.first_slots)
        out = judge(e, r);
    else
        for (int k = 1; k < WINDOWS; k++)
            e->means[k] += (r->residual - e->means[k]) * offspan_smaller(r->seconds * e->rates[k], 1);
    if (r->in_alarm) {
        e->troubled += r->seconds;
        offspan_follow(&e->shift, r->residual, r->seconds, offspan_smaller(e->troubled / 2, OFFSPAN_DAY));
    } else if (offspan_envelope_grows(e) && !r->is_untypical) {
        learn(e, r->seconds);
    }
    return out;
}

double offspan_envelope_edge(const offspan_envelope *e, int window)
{
    return e->weight >= offspan_tuned.proven ? reach_of(e, window, e->means[window] < 0) : 0;
}

double offspan_envelope_moved(const offspan_envelope *e, double spread)
{
    const double unit = e->scatter[LONGEST] + offspan_tuned.slight * spread + TINY;
    const double size = offspan_clip(e->means[LONGEST] / unit, offspan_tuned.wild);
    return e->weight >= offspan_tuned.proven ? size * size : 0;
}

void offspan_envelope_hold(offspan_envelope *e)
{
    end_stretch(e);
    end_stretch(e);
    e->grown = e->weight >= offspan_tuned.proven ? e->age : 0;
}

void offspan_envelope_conclude(offspan_envelope *e, offspan_lesson lesson)
{
    const int changed = lesson == OFFSPAN_WAS_CHANGE;
    const double share = changed || offspan_envelope_grows(e) ? 1 : offspan_tuned.passing;
    for (int k = 0; lesson != OFFSPAN_WAS_FAULT && e->troubled > 0 && k < WINDOWS; k++) {
        /* A window that has waited would have come so far. */
        const double filled = changed ? 1 : offspan_smaller(e->troubled * e->rates[k], 1);
        double *shifted = &e->seen[e->shift < 0][k];
        *shifted = offspan_larger(*shifted, filled * fabs(e->shift) + 2 * e->scatter[k]);
        for (int down = 0; down < 2; down++)
            e->granted[down][k] = offspan_larger(e->granted[down][k], share * e->seen[down][k]);
    }
    if (changed)
        e->grown = offspan_larger(e->age + offspan_tuned.youth, offspan_larger(e->grown, offspan_tuned.growing));
    memset(e->seen, 0, sizeof e->seen);
    e->shift = e->troubled = 0;
}

void offspan_envelope_restart(offspan_envelope *e)
{
    memset(e->means, 0, sizeof e->means);
}
