/* One sensor's detector: readings in, evidence from its own past out.
 *
 * The caller owns the struct, and nothing is ever allocated. fields.h gives its stored form.
 */
#ifndef OFFSPAN_SERIES_H
#define OFFSPAN_SERIES_H

#include <stdint.h>

#include "cycle/rhythm.h"
#include "cycle/timing.h"
#include "sensor/cadence.h"
#include "evidence/evidence.h"
#include "evidence/explain.h"
#include "sensor/habits.h"
#include "expect/predictor.h"
#include "reference/healthy.h"
#include "sensor/report.h"

#define OFFSPAN_LARGEST_VALUE 1e30 /* the difference of two still fits a float */

typedef enum {
    OFFSPAN_GAUGE,
    OFFSPAN_COUNTER, /* scored by its growth a second */
    OFFSPAN_ANGLE,   /* in degrees: 359 is next to 0 */
    OFFSPAN_STATE,   /* may jump, or stay put, as it likes. Never recognised, only declared */
    OFFSPAN_ANY_KIND
} offspan_kind;

typedef struct {
    offspan_cadence cadence;
    offspan_habits habits;
    int32_t kind;
    double turned, bearing; /* an angle with its whole turns counted; the way it mostly points */
    double point;           /* the last that RPE was given; NaN for none */
    offspan_predictor predictor;
    offspan_evidence evidence;
    offspan_healthy healthy;
    offspan_cycle cycle;
    offspan_rhythm rhythm;
    double zone; /* of the last reading; NaN for none. It is not stored */
    float early_rates[OFFSPAN_WARM_UP]; /* in warm-up, in case it proves to be a counter */
} offspan_series;

/* What the caller decides. */
typedef struct {
    offspan_method method;
    offspan_kind kind; /* OFFSPAN_ANY_KIND has it recognised */
    offspan_standing standing;
    double zone; /* seconds that the local clock is ahead of UTC */
    offspan_others others;
} offspan_terms;

typedef enum {
    OFFSPAN_SCORED,
    OFFSPAN_UNSCORED, /* taken, but in warm-up or at a counter's reset */
    OFFSPAN_STUCK,    /* taken, but not learned from */
    OFFSPAN_REPEATED, /* this and the rest are refused, and teach nothing */
    OFFSPAN_LATE,
    OFFSPAN_INVALID /* not finite, or too large */
} offspan_intake;

typedef struct {
    double value;     /* as scored: a counter's growth a second, or an angle near its bearing */
    double predicted; /* by RPE */
    double score;     /* the distance between them, over its usual size; NaN just after a long gap */
    double usual;     /* by the routine */
    double healthy;   /* by the reference; NaN for an angle, which has none */
    offspan_finding recent;  /* the recent memory's verdict */
    offspan_outside outside; /* the reference's verdict */
    offspan_timing timing;   /* its part that rests on cycles */
    int clockless;           /* the time of day says little of it */
    int edge;                /* it cycles, and has just turned on or off */
    offspan_finding found;   /* the stronger of the two; minus infinity unless it was scored */
    double gap;            /* seconds since the reading before */
    double waited;         /* the patience that there was for it */
    int leapt;             /* the stamp is further on than the sensor's habits explain */
} offspan_verdict;

void offspan_series_init(offspan_series *series);

offspan_intake offspan_series_step(offspan_series *series, double value, double time,
                                    const offspan_terms *terms, offspan_verdict *verdict);

/* What `offspan_series_step` would find with the rule off that most quiets it. */
offspan_quieted offspan_series_explain(const offspan_series *series, double value, double time,
                                       const offspan_terms *terms);

/* Take a reading's stamp, and neither judge it nor learn from it. A value that is not `valid` is not
 * even remembered as the last. */
offspan_intake offspan_series_pass(offspan_series *series, double value, double time, int valid,
                                    offspan_verdict *verdict);

/* The evidence against a departure from the routine that came about unwatched: that against a jump
 * by as much of it as wandering does not explain. */
double offspan_series_astray(const offspan_series *series, double departure);

/* Learn a new routine and reference from where a warm series now is. What it knows of jumps stays. */
void offspan_series_accept(offspan_series *series, const offspan_terms *terms);

/* Begin both memories afresh from the points that the predictor holds, the last of them at `time`. */
void offspan_series_review(offspan_series *series, double time, const offspan_terms *terms);

/* The most that rounding does to a value as it is scored. */
double offspan_series_quantum(const offspan_series *series);

/* The departure beyond which a change is gross: far outside both the noise and the usual range. */
double offspan_series_gross(const offspan_series *series);

/* What the site is to know of the latest reading. Its value is NaN unless it was scored. */
offspan_report offspan_series_report(const offspan_series *series, const offspan_verdict *verdict);

/* The range, around what the routine expects, in which nearly all ordinary readings lie. It is for
 * a chart: no test uses it. */
void offspan_series_band(const offspan_series *series, double usual, double band[2]);

int offspan_series_bursty(const offspan_series *series);

/* Whether it has been at rest for over a day, and far longer than ever before. */
int offspan_series_dormant(const offspan_series *series);

/* Seconds of silence that are an outage; 0 if it is not to be missed. */
double offspan_series_patience(const offspan_series *series);

/* Keep what was learned, but forget the last stamp and value: the next reading starts a stream. */
void offspan_series_detach(offspan_series *series);

/* Whether a state from outside is safe to step. */
int offspan_series_sound(const offspan_series *series);

#endif
