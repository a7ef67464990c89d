/* Runs the kernels on a model file's own bytes and prints what they find. `make cross` compares
 * each architecture's output with the host's. */
#include <string.h>

#include "check.h"
#include "store/fields.h"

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

/* The header lists a record's fields as ["name","type",bytes]. */
static void unpack(const char *header, const char *record, offspan_sensor *sensor) {
    const char *at = strchr(strstr(header, "\"sensor_fields\""), '[') + 1;
    char name[64];
    size_t bytes;
    for (int used; sscanf(at, "[\"%63[^\"]\",\"%*c\",%zu]%n", name, &bytes, &used) == 2; at += used + 1) {
        for (const offspan_field *field = offspan_sensor_fields; field->name; field++)
            if (!strcmp(field->name, name))
                memcpy((char *)sensor + field->offset, record, bytes < field->bytes ? bytes : field->bytes);
        record += bytes;
    }
}

static void run_a_day(tensor header, tensor records) {
    enum { RANK = 8 };
    const size_t count = records.shape[0];
    const offspan_terms terms = {.kind = OFFSPAN_ANY_KIND};
    offspan_sensor *sensors = calloc(count, sizeof *sensors);
    void *memory = malloc(offspan_site_bytes(RANK, count));
    offspan_site site;
    offspan_site_init(&site, memory, RANK, count);
    for (size_t k = 0; k < count; k++) {
        unpack(header.bytes, records.bytes + k * records.shape[1], sensors + k);
        CHECK(!offspan_fields_check(offspan_sensor_fields, sensors + k));
        CHECK(offspan_series_sound(&sensors[k].series) && sensors[k].series.predictor.basis.rank);
        offspan_evidence_fit(&sensors[k].series.evidence, 0);
        offspan_relation_fit(&sensors[k].relation);
        offspan_site_resume(&site, &sensors[k].relation);
        site.step = sensors[k].series.cadence.step;
    }
    for (int row = 0; row < 24; row++) {
        for (size_t k = 0; k < count; k++) {
            offspan_relation *relation = &sensors[k].relation;
            const double time = 2e9 + row * site.step, value = relation->mean * (1 + noise() / 10);
            offspan_verdict verdict;
            offspan_series_step(&sensors[k].series, value, time, &terms, &verdict);
            const offspan_report report = offspan_series_report(&sensors[k].series, &verdict);
            offspan_site_add(&site, relation, &report, time);
            if (row == 23)
                printf("sensor %zu: predicted %.3g, usual %.4g, related %.4g\n", k, verdict.predicted,
                       verdict.usual, relation->verdict.expected);
        }
        CHECK(offspan_site_close(&site, INFINITY));
    }
    free(memory);
    free(sensors);
}

int main(int count, char **paths) {
    if (count < 2) {
        fputs("no model was given; name some with MODELS=FILE\n", stderr);
        return EXIT_FAILURE;
    }
    for (int k = 1; k < count && !failures; k++) {
        CHECK(open_model(paths[k]));
        if (failures) break;
        run_a_day(find("\"header\""), find("\"sensors\""));
        free(directory);
        free(content);
    }
    return finish();
}
