/* Tests three instants of a pumping station against its model, with no Python.
 *
 *     make -C native
 *     cc -Inative native/examples/pumps.c build/native/host/liboffspan.a -lm -o pumps
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "subspace/subsample.h"

enum { SENSORS = 4, RANK = 2 };

/* Two pumps feed one main. A row says how a sensor follows each pump. */
static const float BASIS[SENSORS][RANK] = {
    {1, 0},      /* flow from pump 1 */
    {0, 1},      /* flow from pump 2 */
    {1, 1},      /* flow in the main */
    {0.4f, 0.6f} /* power drawn */
};

static const struct {
    const char *name;
    double readings[SENSORS];
} INSTANTS[] = {
    {"both pumps on", {10.1, 19.8, 30.2, 15.9}},
    {"one meter silent", {NAN, 5.1, 24.9, 11.0}},
    {"a leak before the main", {10.0, 20.1, 24.0, 16.1}},
};

int main(void) {
    size_t size = offspan_sample_size(RANK, 0.05, 0.01);
    void *memory = malloc(offspan_subsample_bytes(RANK, size));
    if (!memory) return EXIT_FAILURE;
    offspan_subsample test;
    offspan_subsample_init(&test, memory, RANK, size);

    offspan_query query = {.basis = {BASIS, 1, RANK}, .n = SENSORS, .delta = 0.5};
    int alerts = 0;
    for (size_t k = 0; k < sizeof INSTANTS / sizeof *INSTANTS; k++) {
        query.readings = INSTANTS[k].readings;
        int normal = offspan_subsample_check(&test, &query, 1) == OFFSPAN_INSIDE;
        printf("%-24s distance %.2f  %s\n", INSTANTS[k].name, test.distance,
               normal ? "normal" : "ALERT");
        alerts += !normal;
    }
    free(memory);
    return alerts == 1 ? EXIT_SUCCESS : EXIT_FAILURE;
}
