/* Which rule kept a verdict quiet: it is reached again, on a copy, with each rule off in turn.
 *
 * That changes the tuning for a moment, so explain only where one thread runs all the detectors.
 */
#ifndef OFFSPAN_EXPLAIN_H
#define OFFSPAN_EXPLAIN_H

#include "evidence/statistics.h"

typedef struct {
    offspan_finding found; /* had the rule been off */
    int rule;
} offspan_quieted;

/* `trial` reaches the verdict on a copy of its state. */
static inline offspan_quieted offspan_explain(offspan_finding (*trial)(const void *), const void *context)
{
    offspan_quieted most = {OFFSPAN_NOTHING, OFFSPAN_NO_RULE};
    const uint32_t off = offspan_tuned.rules_off;
    for (int rule = 0; rule < OFFSPAN_NO_RULE; rule++) {
        offspan_tuned.rules_off = off | 1u << rule;
        const offspan_finding found = trial(context);
        if (found.evidence > most.found.evidence)
            most = (offspan_quieted){found, rule};
    }
    offspan_tuned.rules_off = off;
    return most;
}

#endif
