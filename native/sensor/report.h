/* What a sensor tells its site of one reading. */
#ifndef OFFSPAN_REPORT_H
#define OFFSPAN_REPORT_H

#include "evidence/statistics.h"

typedef struct {
    double value;     /* NaN only says that it has reported */
    double shape;     /* the part of that which its healthy day explains */
    double suspicion; /* the evidence from its own past */
    int edge;         /* it cycles, and has just turned on or off */
    offspan_others part; /* its own part in what the others are told */
} offspan_report;

#endif
