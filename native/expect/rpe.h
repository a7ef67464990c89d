/* Robust projection of one window of a series: Algorithm 2 of the RPE paper.
 *
 * With P = I - U U', the plain residual of a window x is e = P x. Leaving point j out of the fit is
 * one step of Gaussian elimination on P, so dropping k points is a k x k solve, whatever the rank.
 * U's vectors are orthogonal. One shorter than 1 is believed only in part, which turns the fit into
 * the conditional mean of probabilistic PCA.
 *
 * Letters: M is `size`, r is `rank`, n_s is `outliers`.
 */
#ifndef OFFSPAN_RPE_H
#define OFFSPAN_RPE_H

/* Doubles of work space that a window of `size` points needs. */
#define OFFSPAN_RPE_WORK(size) ((size) * ((size) + 2))

typedef struct {
    const double *basis; /* rank vectors of size points, one after another */
    int size, rank;      /* rank <= size <= 4096 */
    double *work; /* OFFSPAN_RPE_WORK(size) doubles, the caller's */
    const double *projector; /* P, size x size, where one basis serves many windows; else NULL */
} offspan_rpe;

typedef struct {
    double residual; /* the newest point, less its fit; NaN where the rest cannot tell */
    double spread;   /* the residual's standard deviation, for noise of 1 on each point */
} offspan_rpe_fit;

/* Algorithm 2 as published: drop the `outliers` worst points of the plain fit, and fit again.
 * NaN points are missing, and are dropped as well. */
double offspan_rpe_residual(const offspan_rpe *rpe, const double *window, int outliers);

/* The newest point against a fit that leaves out itself and the NaN points. A stream knows its
 * outliers from when they came, and passes them as NaN: that beats guessing them again. */
offspan_rpe_fit offspan_rpe_predict(const offspan_rpe *rpe, const double *window);

#endif
