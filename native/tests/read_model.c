/* Runs the kernels on a model file's own bytes and prints what they find. `make cross` compares
 * each architecture's output with the host's. */
#include <string.h>

#include "check.h"
#include "series/series.h"
#include "subspace/subsample.h"

typedef struct {
    const char *bytes;
    unsigned long shape[3];
} tensor;

static char *content, *directory;
static const char *body;

/* A safetensors file is a little-endian length, that much JSON, and then the tensors. */
static int open_model(const char *path) {
    enum { MOST_BYTES = 1 << 24 };
    FILE *file = fopen(path, "rb");
    if (!file) return 0;
    content = calloc(MOST_BYTES, 1);
    size_t size = fread(content, 1, MOST_BYTES, file);
    fclose(file);
    uint64_t length;
    memcpy(&length, content, sizeof length);
    if (size < 8 || length > size - 8) return 0;
    directory = calloc((size_t)length + 1, 1);
    memcpy(directory, content + 8, (size_t)length);
    body = content + 8 + length;
    return 1;
}

static tensor find(const char *quoted_name) {
    tensor found = {NULL, {0, 0, 0}};
    const char *entry = strstr(directory, quoted_name);
    unsigned long start;
    if (entry && sscanf(strchr(strstr(entry, "\"data_offsets\""), '['), "[%lu", &start) == 1) {
        unsigned long *shape = found.shape;
        const char *list = strchr(strstr(entry, "\"shape\""), '[');
        sscanf(list, "[%lu,%lu,%lu", shape, shape + 1, shape + 2);
        found.bytes = body + start;
    }
    return found;
}

static void step_each_sensor(tensor states) {
    CHECK(states.shape[0] > 0 && states.shape[1] == sizeof(offspan_series));
    for (unsigned long sensor = 0; !failures && sensor < states.shape[0]; sensor++) {
        offspan_series series;
        offspan_verdict verdict;
        memcpy(&series, states.bytes + sensor * sizeof series, sizeof series);
        CHECK(offspan_series_sound(&series));
        printf("sensor %lu: step %g, rank %d", sensor, series.cadence.step,
               (int)series.predictor.basis.rank);
        for (int k = 0; k < 40; k++) {
            double time = 2e9 + k * series.cadence.step;
            offspan_series_step(&series, 100 + noise(), time, (offspan_method){0}, &verdict);
        }
        printf(", predicts %.4g\n", isnan(verdict.predicted) ? 0 : verdict.predicted);
    }
}

static int test_readings(const char *quoted_name) {
    tensor basis = find(quoted_name);
    if (!basis.bytes) return 0;
    size_t n = basis.shape[0] * basis.shape[1], rank = basis.shape[2];
    double *x = malloc(n * sizeof *x);
    for (size_t i = 0; i < n; i++) x[i] = noise();
    void *memory = malloc(offspan_subsample_bytes(rank, 64));
    offspan_subsample test;
    offspan_subsample_init(&test, memory, rank, 64);
    offspan_query query = {.basis = {basis.bytes, 1, rank}, .readings = x, .n = n, .delta = 1};
    CHECK(offspan_subsample_check(&test, &query, 1) == OFFSPAN_INSIDE);
    printf("%s: rank %zu, distance %.7f\n", quoted_name, rank, test.distance);
    free(memory);
    free(x);
    return 1;
}

int main(int count, char **paths) {
    if (count < 2) {
        fputs("no model was given; name some with MODELS=FILE\n", stderr);
        return EXIT_FAILURE;
    }
    for (int k = 1; k < count && !failures; k++) {
        CHECK(open_model(paths[k]));
        if (failures) break;
        step_each_sensor(find("\"series\""));
        int views = test_readings("\"day.basis\"");
        views += test_readings("\"instant.basis\"");
        CHECK(views > 0);
        free(directory);
        free(content);
    }
    return finish();
}
