/* Streaming RPE: what a series should read next, and how far from that it did.
 *
 * It learns from the first OFFSPAN_WARM_UP points and retrains on the latest ones, often at first.
 * A point far from its prediction is masked in later windows, as a missing one is. A run of them
 * is no outlier but a change, so it is let back in.
 */
#ifndef OFFSPAN_PREDICTOR_H
#define OFFSPAN_PREDICTOR_H

#include <stdint.h>

#include "expect/basis.h"

#define OFFSPAN_WARM_UP 100
#define OFFSPAN_LONGEST_RUN 6 /* outliers in a row that make a change */

typedef enum {
    OFFSPAN_PROJECT_ROBUST,
    OFFSPAN_PROJECT_PLAIN, /* the paper's SPE */
    OFFSPAN_PROJECT_L1
} offspan_projection;

typedef struct {
    offspan_basis_method basis;
    offspan_projection projection;
} offspan_method;

/* All zeros is a predictor that has seen nothing. */
typedef struct {
    double origin; /* points are kept relative to it, so that floats hold them */
    double noise;  /* the residuals' usual size */
    uint32_t masked; /* bit k: the point k steps back is missing or an outlier */
    int32_t head, count; /* of the ring */
    int32_t learned, until_fit; /* points: behind `noise`, and before the next retraining */
    int32_t run;
    float run_points[OFFSPAN_LONGEST_RUN]; /* as they arrived */
    float ring[OFFSPAN_BASIS_POINTS];      /* cleaned: a masked point holds a stand-in */
    offspan_basis basis;
} offspan_predictor;

typedef struct {
    double expected;
    double error; /* distance from `expected`, less the doubt that masked points add to it */
} offspan_prediction;

/* Take the next point. Both figures are NaN during warm-up, and after a gap too long to bridge. */
offspan_prediction offspan_predictor_step(offspan_predictor *predictor, double value,
                                          double resolution, offspan_method method);

/* Note `count` missing points. */
void offspan_predictor_skip(offspan_predictor *predictor, int count);

/* A gap of any length, which takes nothing from what is retrained on. */
void offspan_predictor_pause(offspan_predictor *predictor);

/* Take the outliers that have just come for a change, without waiting for a run of them. */
void offspan_predictor_accept(offspan_predictor *predictor);

/* The errors that the present basis makes on the points in memory, oldest first. Returns how many. */
int offspan_predictor_review(const offspan_predictor *predictor, offspan_method method,
                             double errors[OFFSPAN_BASIS_POINTS]);

/* The point in memory that is so many steps back. */
double offspan_predictor_point(const offspan_predictor *predictor, int back);

/* Whether `value` is among the points in memory. */
int offspan_predictor_holds(const offspan_predictor *predictor, double value);

#endif
