/* Small arithmetic on one number. Unlike fmin and fmax these are inlined; a NaN gives the second. */
#ifndef OFFSPAN_SCALAR_H
#define OFFSPAN_SCALAR_H

#define OFFSPAN_HOUR 3600.0
#define OFFSPAN_DAY 86400.0

static inline double offspan_larger(double a, double b) { return a > b ? a : b; }

static inline double offspan_smaller(double a, double b) { return a < b ? a : b; }

static inline double offspan_clip(double value, double limit)
{
    return offspan_larger(offspan_smaller(value, limit), -limit);
}

/* Move a running mean over `span` on by `passed`. Both are in seconds, or both in readings. */
static inline void offspan_follow(double *mean, double value, double passed, double span)
{
    *mean += (value - *mean) * offspan_smaller(passed / span, 1);
}

#endif
