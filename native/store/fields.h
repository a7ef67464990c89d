/* The stored form of what is learned: named fields, each an array of little-endian numbers.
 *
 * A reader passes over a field that it does not know, and leaves one that is absent, or the end of
 * one that is shorter, as it is in a new sensor. So a field can be added, or grow, within a format.
 * A name must never take another meaning or type. Whatever follows from other fields is not stored.
 */
#ifndef OFFSPAN_FIELDS_H
#define OFFSPAN_FIELDS_H

#include <stddef.h>

#include "sensor/series.h"
#include "site/site.h"

typedef struct {
    offspan_series series;
    offspan_relation relation;
} offspan_sensor;

typedef struct {
    const char *name;
    char type; /* as Python's struct module has it: d, f or i */
    size_t offset, bytes;
    double least, most; /* NaN is allowed too where `most` is infinite */
} offspan_field;

/* Of an offspan_sensor and an offspan_site. Each list ends with a NULL name. */
extern const offspan_field offspan_sensor_fields[], offspan_site_fields[];

/* The first field whose values are out of range; NULL if there is none. */
const offspan_field *offspan_fields_check(const offspan_field *fields, const void *record);

#endif
