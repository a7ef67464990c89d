/* What a sensor's own past holds against a reading.
 *
 * Two things expect a value: RPE, from the latest readings, and the routine, from the time of the
 * day and week. Their residuals make the statistics, and peaks.h says how rare each is.
 */
#ifndef OFFSPAN_EVIDENCE_H
#define OFFSPAN_EVIDENCE_H

#include "evidence/peaks.h"
#include "expect/routine.h"

/* How far a sensor is trusted. Each takes in the one before. */
typedef enum {
    OFFSPAN_NORMAL,
    OFFSPAN_ON_NOTICE, /* it has had an alarm lately, so its open block of peaks stays open */
    OFFSPAN_LULLED,    /* its alert is open, so its reference learns nothing */
    OFFSPAN_LEFT_OUT,  /* it neither vouches for other sensors, nor learns its relation to them */
    OFFSPAN_FAULTY,    /* nor its routine */
    OFFSPAN_FLAT       /* nor its shape and noise, or its repair would look like days of spikes */
} offspan_standing;

typedef struct {
    double rough, quick, level; /* running means */
    double strides[2];          /* a slow and a quick one, of the root of its change */
    double least;               /* the change that it would take to show */
    offspan_peaks peaks;
    offspan_routine routine;
} offspan_evidence;

typedef struct {
    double value, change;  /* since the last reading; NaN if that is unknown */
    double error, noise;   /* RPE's residual, NaN if it has none, and the usual size of that */
    double clock, seconds; /* its local time, and the time that it stands for */
    double quantum;        /* the most that rounding does to a reading */
    int counter;           /* its rounding errors cancel in a mean */
    int angle;             /* it may point any way for hours, as a wind vane does */
    int bursty;
    const double *levels;  /* off and on, if it switches between them; else NULL */
    int clockless;         /* it cycles, and the time of day says little of where it is */
    offspan_standing standing;
    offspan_others others;
} offspan_observation;

void offspan_evidence_init(offspan_evidence *evidence);

/* Judge an observation, then learn from it. `usual` is what the routine expected. */
offspan_finding offspan_evidence_step(offspan_evidence *evidence, const offspan_observation *seen,
                                      double *usual);

/* Start the running means afresh, since an incident has dragged them. */
void offspan_evidence_restart(offspan_evidence *evidence);

/* Learn the open block's peaks `times` over. Twice makes them usual, and their reverse too. */
void offspan_evidence_settle(offspan_evidence *evidence, int times, int bursty);

/* Bring the tails up to date, after the peaks have been set from outside. */
void offspan_evidence_fit(offspan_evidence *evidence, int bursty);

/* The chance that a normal reading scores `score` or more, for one every `step` seconds. */
double offspan_evidence_chance(const offspan_evidence *evidence, double score, double step);

#endif
