/* Whom the reference blames, once every sensor has its verdict on a slot. */
#ifndef OFFSPAN_BLAME_H
#define OFFSPAN_BLAME_H

#include "site/verdict.h"

/* A drift on one sensor pulls c, and takes its partners' misses out of their envelopes too. Of
 * those in the fit only one is blamed: the furthest out, or the one that has itself moved most. */
void offspan_blame_drift(offspan_judge *judge, size_t count);

/* The same for a sensor that pulls on no other, as it is not in the fit. */
void offspan_blame(offspan_relation *relation);

/* Many sensors that are each a little off their routines make one event. The unrest that discounts
 * each one's evidence is the crowd's. Those that are furthest off are blamed. */
void offspan_blame_crowd(offspan_judge *judge, size_t count, const offspan_fit *fit);

#endif
