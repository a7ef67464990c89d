#include "series/tail.h"

#include <math.h>

static void insert(offspan_tail *tail, float peak, float age)
{
    if (tail->count == OFFSPAN_PEAKS && peak <= tail->peaks[OFFSPAN_PEAKS - 1])
        return;
    tail->count += tail->count < OFFSPAN_PEAKS;
    int place = tail->count - 1;
    for (; place > 0 && tail->peaks[place - 1] < peak; place--) {
        tail->peaks[place] = tail->peaks[place - 1];
        tail->ages[place] = tail->ages[place - 1];
    }
    tail->peaks[place] = peak;
    tail->ages[place] = age;
}

/* The next peak down was not kept, so one of the expected height stands in for it. */
static void forget(offspan_tail *tail, int place)
{
    tail->count--;
    for (; place < tail->count; place++) {
        tail->peaks[place] = tail->peaks[place + 1];
        tail->ages[place] = tail->ages[place + 1];
    }
    insert(tail, tail->base - tail->scale / OFFSPAN_PEAKS, 0.5f);
}

void offspan_tail_close(offspan_tail *tail, double limit, double share)
{
    int oldest = 0;
    for (int k = 0; k < tail->count; k++) {
        tail->ages[k] += (float)share;
        oldest = tail->ages[k] > tail->ages[oldest] ? k : oldest;
    }
    if (tail->ages[oldest] > 1)
        forget(tail, oldest);
    if (tail->pending > -INFINITY)
        insert(tail, (float)fmin(tail->pending, limit), 0);
    tail->pending = -INFINITY;
    if (!tail->count)
        return;
    tail->base = tail->peaks[tail->count - 1];
    tail->scale = 0;
    for (int k = 0; k < tail->count - 1; k++)
        tail->scale += (tail->peaks[k] - tail->base) / (float)(tail->count - 1);
}
