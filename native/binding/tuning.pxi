# Binds the tables: native/tuning.h and native/evidence/statistics.h.


cdef extern from "evidence/statistics.h" nogil:
    ctypedef struct offspan_number:
        const char *name
        const char *meaning
        double value, least, most
        double *tuned
    ctypedef struct offspan_named_rule:
        const char *name
        const char *meaning
    ctypedef struct offspan_statistic:
        const char *name
        const char *meaning
        int source, symptom
    ctypedef struct offspan_tuning:
        unsigned rules_off, statistics_off

    enum: OFFSPAN_NO_RULE, OFFSPAN_STATISTIC_COUNT, OFFSPAN_MISS, OFFSPAN_HELD
    enum: OFFSPAN_SUDDEN
    const offspan_number *offspan_numbers
    const offspan_named_rule *offspan_rules
    const offspan_statistic *offspan_statistics
    offspan_tuning offspan_tuned


def list_numbers():
    cdef const offspan_number *row = offspan_numbers
    while row.name:
        yield row.name.decode(), row.value, row.least, row.most, row.meaning.decode()
        row += 1


def list_rules():
    for k in range(OFFSPAN_NO_RULE):
        yield offspan_rules[k].name.decode(), offspan_rules[k].meaning.decode()


def list_statistics():
    cdef const offspan_statistic *row
    for k in range(OFFSPAN_STATISTIC_COUNT):
        row = &offspan_statistics[k]
        yield row.name.decode(), row.symptom, row.source == OFFSPAN_HELD, row.meaning.decode()


def set_tuning(dict values not None, unsigned rules_off, unsigned statistics_off):
    cdef const offspan_number *row = offspan_numbers
    while row.name:
        row.tuned[0] = values[row.name.decode()]
        row += 1
    offspan_tuned.rules_off, offspan_tuned.statistics_off = rules_off, statistics_off
