/* A site's slots: which readings go together, and when each slot is judged.
 *
 * Of the sensors that move, those with the lowest lots make up the sample. A slot closes when none
 * of them is expected to report in it again, or when it is too late, and they are judged then. On a
 * site that is larger than the sample, the others are judged against that verdict a few at a time,
 * as further readings come. So neither a reading nor a slot's close costs more for more sensors.
 */
#ifndef OFFSPAN_SITE_H
#define OFFSPAN_SITE_H

#include "sensor/report.h"
#include "site/verdict.h"

typedef struct {
    double step;     /* seconds; 0 until it is known, and then there are no slots */
    double shift;    /* seconds that line slots up with the local day */
    double lateness; /* seconds that a slot waits after its end */
    double closed;   /* the index of the last slot that was judged */
    double judged_at; /* the time of its last reading */

    /* The latest slots, each at its index modulo their number. */
    double indices[OFFSPAN_KEPT_SLOTS]; /* minus infinity for none */
    double latest[OFFSPAN_KEPT_SLOTS];  /* stamps */
    offspan_fit fits[OFFSPAN_KEPT_SLOTS];
    offspan_relation *waiting[OFFSPAN_KEPT_SLOTS]; /* lists of those yet to be judged in it */

    double oldest;  /* the index of the oldest open slot; infinite if there is none */
    double newcomer; /* the index of the slot in which the sample began */
    size_t awaited; /* sensors of the sample that it waits for */
    offspan_relation **sample; /* by rising lot */
    size_t seated, seats;
    offspan_relation *news; /* a list: judged since it was last emptied, and over the threshold */
    offspan_judge judge;    /* with `exact`, every sensor that is judged is news */
} offspan_site;

size_t offspan_site_bytes(int rank, size_t sample_size);

/* `memory` needs no alignment or clearing. It, and every relation given later, must outlast `site`. */
void offspan_site_init(offspan_site *site, void *memory, int rank, size_t sample_size);

/* Take a reading from a sensor that reports every `relation->interval` seconds. Returns 0 if its
 * slot had closed. */
int offspan_site_add(offspan_site *site, offspan_relation *relation, const offspan_report *report,
                     double time);

/* Stop waiting for a sensor until it reports again. */
void offspan_site_excuse(offspan_site *site, offspan_relation *relation);

/* Whether the oldest open slot is complete, or too late by `now`. */
int offspan_site_due(const offspan_site *site, double now);

/* Judge that slot if it is due. Returns whether it was. */
int offspan_site_close(offspan_site *site, double now);

/* Judge every sensor that is still waiting in a closed slot. */
void offspan_site_finish(offspan_site *site);

/* Drop the open slots, and accept any time next: the clock or the step has been set. */
void offspan_site_restart(offspan_site *site);

/* Take a sensor up where it was: in the sample, and in those of its slots that are still kept. */
void offspan_site_resume(offspan_site *site, offspan_relation *relation);

/* The next piece of news, or NULL. */
offspan_relation *offspan_site_news(offspan_site *site);

#endif
