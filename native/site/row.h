/* Learning a sensor's mean, row of R and noise: a gradient step on each slot, which is the streaming
 * form of factor analysis. */
#ifndef OFFSPAN_ROW_H
#define OFFSPAN_ROW_H

#include "site/relation.h"

/* The slots that it remembers: many at last, but few enough at first to forget where it began. */
double offspan_row_span(const offspan_relation *relation, double seconds);

/* The arguments are those of offspan_relation_take, with the slot's miss. */
void offspan_row_learn(offspan_relation *relation, const offspan_fitted *fitted, double miss,
                       const double *c, const double *pull, int rank);

#endif
