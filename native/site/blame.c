#include "site/blame.h"

#include "site/distance.h"

#define FEWEST 3 /* sensors that make a crowd */

static double furthest(const offspan_relation *r)
{
    return offspan_larger(r->verdict.outside.beyond, r->verdict.outside.slow);
}

void offspan_blame(offspan_relation *r)
{
    const offspan_finding found = r->verdict.outside.found;
    offspan_finding_offer(&r->verdict.found, found.statistic, found.evidence);
}

void offspan_blame_drift(offspan_judge *j, size_t count)
{
    const offspan_entry *entries = j->entries;
    offspan_relation *worst = NULL;
    double most = -INFINITY;
    for (const offspan_entry *e = entries; e < entries + count; e++) {
        offspan_relation *r = e->relation;
        const offspan_outside out = r->verdict.outside;
        const int rare = out.found.evidence > offspan_threshold_of(j, r);
        if (!e->fitted.in_fit || !offspan_applies(OFFSPAN_RULE_PULLED)) {
            offspan_blame(r);
            continue;
        }
        if (rare)
            r->quieted = (offspan_quieted){out.found, OFFSPAN_RULE_PULLED};
        else
            offspan_blame(r);
        const double guilt = out.found.evidence + offspan_tuned.guilt * sqrt(r->part.moved);
        if ((rare || furthest(r) > offspan_tuned.holds) && guilt > most)
            worst = r, most = guilt;
    }
    if (!worst || worst->verdict.outside.found.evidence <= offspan_threshold_of(j, worst))
        return;
    if (offspan_applies(OFFSPAN_RULE_INSIDE) && !offspan_has_left(j, count, worst->verdict.outside.window)) {
        worst->quieted.rule = OFFSPAN_RULE_INSIDE;
        return;
    }
    offspan_blame(worst);
    for (const offspan_entry *e = entries; e < entries + count; e++)
        if (e->fitted.in_fit && e->relation != worst && furthest(e->relation) > 0)
            offspan_envelope_restart(&e->relation->envelope);
}

void offspan_blame_crowd(offspan_judge *j, size_t count, const offspan_fit *fit)
{
    if (count < FEWEST)
        return;
    const double unrest = fit->parts.unrest / (double)count;
    const double evidence = offspan_peaks_evidence(&j->peaks, OFFSPAN_CROWD, unrest, 0, 0);
    offspan_peaks_note(&j->peaks, OFFSPAN_CROWD,
                       offspan_tail_censor(j->peaks.tails + offspan_place(OFFSPAN_CROWD), unrest));
    size_t off = 0;
    for (const offspan_entry *e = j->entries; e < j->entries + count; e++)
        off += e->relation->part.unrest >= unrest;
    for (const offspan_entry *e = j->entries; off >= FEWEST && e < j->entries + count; e++)
        if (e->relation->part.unrest >= unrest)
            offspan_finding_offer(&e->relation->verdict.found, OFFSPAN_CROWD, evidence);
}
