# Binds one sensor's detector: native/sensor/series.h and native/site/relation.h.

from libc.math cimport INFINITY, NAN
from libc.stdint cimport uint64_t


cdef extern from "store/fields.h" nogil:
    ctypedef enum offspan_basis_method:
        pass
    ctypedef enum offspan_projection:
        pass
    ctypedef enum offspan_kind:
        OFFSPAN_ANGLE, OFFSPAN_ANY_KIND
    ctypedef enum offspan_standing:
        pass
    ctypedef struct offspan_method:
        offspan_basis_method basis
        offspan_projection projection
    ctypedef enum offspan_source:
        OFFSPAN_OWN
    ctypedef enum offspan_lesson:
        pass
    ctypedef struct offspan_others:
        double moved
    ctypedef struct offspan_terms:
        offspan_method method
        offspan_kind kind
        offspan_standing standing
        double zone
        offspan_others others
    ctypedef struct offspan_finding:
        double evidence
        int statistic
    ctypedef struct offspan_quieted:
        offspan_finding found
        int rule
    ctypedef struct offspan_outside:
        double now, beyond, slow
    ctypedef struct offspan_envelope:
        double age, grown
    ctypedef struct offspan_healthy:
        double mean
        offspan_envelope envelope
    ctypedef struct offspan_report:
        pass
    ctypedef struct offspan_timing:
        offspan_finding found
        double beyond, now, usual
    ctypedef struct offspan_rhythm:
        int in_use
    ctypedef struct offspan_cycle:
        double off_floor
    ctypedef struct offspan_verdict:
        offspan_timing timing
        double value, predicted, score, usual, healthy, gap, waited
        offspan_finding recent
        offspan_outside outside
        offspan_finding found
        int leapt, clockless
    ctypedef struct offspan_cadence:
        double last, step, patience
    ctypedef struct offspan_habits:
        double last, lowest, highest, resolution
        int unchanged
    ctypedef struct offspan_peaks:
        double age
    ctypedef struct offspan_routine:
        double origin, expected
    ctypedef struct offspan_evidence:
        offspan_peaks peaks
        offspan_routine routine
    ctypedef struct offspan_basis:
        int rank
    ctypedef struct offspan_predictor:
        offspan_basis basis
    ctypedef struct offspan_series:
        offspan_cadence cadence
        offspan_habits habits
        int kind
        offspan_evidence evidence
        offspan_healthy healthy
        offspan_cycle cycle
        offspan_rhythm rhythm
        offspan_predictor predictor
    ctypedef struct offspan_miss:
        double time, value, expected, miss, jump, recent
        offspan_others others
        offspan_outside outside
        offspan_finding found
    ctypedef struct offspan_relation:
        double interval, quantum, threshold, mean, noise
        float row[1]
        offspan_envelope envelope
        offspan_quieted quieted
        offspan_peaks peaks
        offspan_miss verdict
        uint64_t lot
        offspan_standing standing
        int bursty
        void *owner
    ctypedef struct offspan_sensor:
        offspan_series series
        offspan_relation relation

    int OFFSPAN_REPEATED, OFFSPAN_WINDOWS, OFFSPAN_WAS_FAULT, OFFSPAN_WAS_CHANGE
    double OFFSPAN_FOR_GOOD
    void offspan_cycle_widen(offspan_cycle *, int is_change)
    double offspan_cycle_period(const offspan_cycle *, double step)
    int offspan_habits_on_off(const offspan_habits *)
    int offspan_cycle_switches(const offspan_cycle *, double quantum)
    void offspan_series_init(offspan_series *)
    int offspan_series_step(offspan_series *, double, double, const offspan_terms *, offspan_verdict *)
    int offspan_series_pass(offspan_series *, double, double, int valid, offspan_verdict *)
    double offspan_series_astray(const offspan_series *, double departure)
    void offspan_series_accept(offspan_series *, const offspan_terms *)
    void offspan_series_review(offspan_series *, double time, const offspan_terms *)
    double offspan_series_quantum(const offspan_series *)
    double offspan_series_gross(const offspan_series *)
    offspan_report offspan_series_report(const offspan_series *, const offspan_verdict *)
    offspan_quieted offspan_series_explain(const offspan_series *, double, double, const offspan_terms *)
    void offspan_series_band(const offspan_series *, double usual, double *band)
    int offspan_series_bursty(const offspan_series *)
    double offspan_series_patience(const offspan_series *)
    int offspan_series_dormant(const offspan_series *)
    void offspan_series_detach(offspan_series *)
    int offspan_series_sound(const offspan_series *)
    void offspan_evidence_restart(offspan_evidence *)
    void offspan_evidence_settle(offspan_evidence *, int times, int bursty)
    void offspan_evidence_fit(offspan_evidence *, int bursty)
    double offspan_evidence_chance(const offspan_evidence *, double score, double step)
    void offspan_predictor_pause(offspan_predictor *)
    void offspan_routine_shift(offspan_routine *, int hours)
    void offspan_routine_level(offspan_routine *, double mean)
    void offspan_peaks_censor(offspan_peaks *, offspan_source, int only_jumps)
    void offspan_peaks_assume(offspan_peaks *, int statistic, double level)
    void offspan_envelope_hold(offspan_envelope *)
    void offspan_envelope_conclude(offspan_envelope *, offspan_lesson)
    void offspan_envelope_restart(offspan_envelope *)
    void offspan_envelope_fit(offspan_envelope *)
    void offspan_healthy_shift(offspan_healthy *, int hours, double by)
    void offspan_relation_forget(offspan_relation *)
    void offspan_relation_restart(offspan_relation *)
    void offspan_relation_settle(offspan_relation *, int times)
    void offspan_relation_conclude(offspan_relation *, offspan_lesson)
    void offspan_relation_fit(offspan_relation *)


WINDOWS = OFFSPAN_WINDOWS


cdef tuple as_tuple(offspan_quieted quieted):
    return quieted.found.evidence, quieted.found.statistic, quieted.rule


cdef class Detector:
    """All that is learned of one sensor, with the verdicts on its latest reading and slot."""

    cdef offspan_verdict verdict
    cdef offspan_terms terms
    cdef offspan_sensor state
    cdef readonly unsigned long long taken  # readings that were not refused, in this run

    def __cinit__(self):
        self.terms.kind = OFFSPAN_ANY_KIND
        self.verdict.found.evidence = self.verdict.recent.evidence = -INFINITY
        self.verdict.outside.beyond = self.verdict.outside.slow = self.verdict.timing.beyond = -INFINITY
        self.verdict.value = self.verdict.usual = self.verdict.healthy = self.verdict.score = NAN
        self.state.relation.owner = <void *>self
        self.state.relation.threshold = NAN
        offspan_series_init(&self.state.series)
        offspan_relation_forget(&self.state.relation)

    def step(self, double value, double time, double zone):
        with nogil:
            intake = self.take(value, time, zone)
        return intake

    cdef int take(self, double value, double time, double zone) noexcept nogil:
        self.terms.zone, self.terms.others = zone, self.state.relation.verdict.others
        cdef int intake = offspan_series_step(&self.state.series, value, time, &self.terms, &self.verdict)
        self.taken += intake < OFFSPAN_REPEATED
        return intake

    def try_without_rules(self, double value, double time, double zone):
        self.terms.zone, self.terms.others = zone, self.state.relation.verdict.others
        return as_tuple(offspan_series_explain(&self.state.series, value, time, &self.terms))

    def pass_over(self, double value, double time, bint valid):
        cdef int intake = offspan_series_pass(&self.state.series, value, time, valid, &self.verdict)
        self.taken += valid and intake < OFFSPAN_REPEATED
        return intake

    def astray(self, double departure):
        return offspan_series_astray(&self.state.series, departure)

    def band(self):
        cdef double band[2]
        cdef double usual = NAN if self.state.series.kind == OFFSPAN_ANGLE else self.verdict.usual
        offspan_series_band(&self.state.series, usual, band)
        return band[0], band[1]

    def accept(self):
        if self.is_warm:
            offspan_series_accept(&self.state.series, &self.terms)
        offspan_relation_forget(&self.state.relation)

    def use(self, int basis, int projection, int kind, double threshold, uint64_t lot):
        self.terms.method.basis = <offspan_basis_method>basis
        self.terms.method.projection = <offspan_projection>projection
        self.terms.kind = <offspan_kind>kind
        self.state.relation.threshold = threshold
        self.state.relation.lot = lot

    def stand(self, int standing):
        self.terms.standing = self.state.relation.standing = <offspan_standing>standing

    def restart_means(self):
        offspan_evidence_restart(&self.state.series.evidence)
        offspan_relation_restart(&self.state.relation)

    def settle(self, int times):
        if not 0 <= times <= 2:
            raise ValueError("peaks are learned twice at the most")
        offspan_evidence_settle(&self.state.series.evidence, times, self.is_bursty)
        offspan_relation_settle(&self.state.relation, times)

    def conclude(self, int lesson):
        offspan_envelope_conclude(&self.state.series.healthy.envelope, <offspan_lesson>lesson)
        offspan_relation_conclude(&self.state.relation, <offspan_lesson>lesson)
        if lesson != OFFSPAN_WAS_FAULT:
            offspan_cycle_widen(&self.state.series.cycle, lesson == OFFSPAN_WAS_CHANGE)

    def grow_reference(self):
        self.state.series.healthy.envelope.grown = self.state.relation.envelope.grown = OFFSPAN_FOR_GOOD

    def hold_reference(self):
        offspan_healthy_shift(&self.state.series.healthy, 0, 0)  # drops the open hour
        offspan_envelope_hold(&self.state.series.healthy.envelope)
        offspan_envelope_hold(&self.state.relation.envelope)

    def mend_routine(self):
        offspan_routine_level(&self.state.series.evidence.routine, self.state.series.healthy.mean)

    def drop_window(self):
        offspan_predictor_pause(&self.state.series.predictor)

    def censor(self, *, bint only_jumps=False):
        offspan_peaks_censor(&self.state.series.evidence.peaks, OFFSPAN_OWN, only_jumps)
        offspan_peaks_censor(&self.state.relation.peaks, <offspan_source>OFFSPAN_MISS, only_jumps)

    def forget_series(self):
        offspan_series_init(&self.state.series)

    def forget_relation(self):
        offspan_relation_forget(&self.state.relation)

    def review(self, double zone):
        self.terms.zone = zone
        if self.is_warm:
            offspan_series_review(&self.state.series, self.state.series.cadence.last, &self.terms)

    def assume(self, int statistic, double level):
        if not 0 <= statistic < OFFSPAN_STATISTIC_COUNT:
            raise ValueError("there is no such statistic")
        cdef bint of_relation = offspan_statistics[statistic].source == OFFSPAN_MISS
        offspan_peaks_assume(
            &self.state.relation.peaks if of_relation else &self.state.series.evidence.peaks,
            statistic, level)
        self.fit()

    def move_routine(self, *, int hours=0, double by=0):
        offspan_routine_shift(&self.state.series.evidence.routine, hours)
        self.state.series.evidence.routine.origin += by
        offspan_healthy_shift(&self.state.series.healthy, hours, by)

    def detach(self):
        offspan_series_detach(&self.state.series)
        offspan_relation_restart(&self.state.relation)
        offspan_envelope_restart(&self.state.relation.envelope)

    def chance(self):
        return offspan_evidence_chance(&self.state.series.evidence, self.verdict.score, self.interval)

    def dump(self):
        return dump_fields(offspan_sensor_fields, &self.state)

    def load(self, Layout layout not None, const unsigned char[::1] packed not None):
        """It changes nothing if it raises a ValueError."""
        cdef offspan_sensor state = self.state
        layout.read(offspan_sensor_fields, packed, &state)
        if not offspan_series_sound(&state.series):
            raise ValueError("a sensor's state is out of range")
        self.state = state
        self.fit()

    cdef void fit(self) noexcept:
        self.state.relation.bursty = offspan_series_bursty(&self.state.series)
        offspan_evidence_fit(&self.state.series.evidence, self.state.relation.bursty)
        offspan_relation_fit(&self.state.relation)
        offspan_envelope_fit(&self.state.series.healthy.envelope)

    @property
    def is_bursty(self):
        return offspan_series_bursty(&self.state.series) != 0

    @property
    def is_dormant(self):
        return offspan_series_dormant(&self.state.series) != 0

    @property
    def gross(self):
        return offspan_series_gross(&self.state.series)

    @property
    def routine_level(self):
        return self.state.series.evidence.routine.origin + self.state.series.evidence.routine.expected

    @property
    def value(self):
        return self.verdict.value

    @property
    def predicted(self):
        return self.verdict.predicted

    @property
    def score(self):
        return self.verdict.score

    @property
    def usual(self):
        return self.verdict.usual

    @property
    def healthy(self):
        return self.verdict.healthy

    @property
    def healthy_time(self):
        return self.state.series.healthy.envelope.age

    @property
    def beyond(self):
        return max(self.verdict.outside.beyond, self.state.relation.verdict.outside.beyond)

    @property
    def beyond_slowly(self):
        return max(self.verdict.outside.slow, self.state.relation.verdict.outside.slow)

    @property
    def beyond_now(self):
        return self.verdict.outside.now

    @property
    def recent(self):
        return max(self.verdict.recent.evidence, self.state.relation.verdict.recent)

    @property
    def jump_evidence(self):
        sudden = offspan_statistics[self.verdict.recent.statistic].symptom == OFFSPAN_SUDDEN
        return self.verdict.recent.evidence if sudden else -INFINITY

    @property
    def out_of_time(self):
        return self.verdict.timing.beyond

    @property
    def timing(self):
        cdef offspan_timing *t = &self.verdict.timing
        return t.found.statistic, t.now, t.usual, self.state.series.cycle.off_floor

    @property
    def has_rhythm(self):
        return self.state.series.rhythm.in_use != 0

    @property
    def is_clockless(self):
        return self.verdict.clockless != 0

    @property
    def period(self):
        return offspan_cycle_period(&self.state.series.cycle, self.state.series.cadence.step)

    @property
    def switches(self):
        return offspan_cycle_switches(&self.state.series.cycle, offspan_series_quantum(&self.state.series)) != 0

    @property
    def others_moved(self):
        return self.state.relation.verdict.others.moved

    @property
    def evidence(self):
        return self.verdict.found.evidence

    @property
    def statistic(self):
        return self.verdict.found.statistic

    @property
    def gap(self):
        return self.verdict.gap

    @property
    def last_time(self):
        return self.state.series.cadence.last

    @property
    def last_value(self):
        return self.state.series.habits.last

    @property
    def states(self):
        cdef offspan_habits *h = &self.state.series.habits
        return h.lowest, h.highest, h.resolution, offspan_habits_on_off(h) != 0

    @property
    def unchanged(self):
        return self.state.series.habits.unchanged

    @property
    def interval(self):
        return self.state.series.cadence.step

    @property
    def patience(self):
        return self.state.series.cadence.patience

    @property
    def kind(self):
        return self.state.series.kind

    @property
    def is_warm(self):
        return self.state.series.predictor.basis.rank != 0

    @property
    def age(self):
        return self.state.series.evidence.peaks.age

    @property
    def relation(self):
        cdef const float *row = self.state.relation.row
        cdef int rank = OFFSPAN_MOST_RANK
        while rank and not row[rank - 1]:
            rank -= 1
        return self.state.relation.mean, self.state.relation.noise, [row[k] for k in range(rank)]

    @property
    def slot_time(self):
        return self.state.relation.verdict.time

    @property
    def slot_value(self):
        return self.state.relation.verdict.value

    @property
    def slot_expected(self):
        return self.state.relation.verdict.expected

    @property
    def slot_miss(self):
        return self.state.relation.verdict.miss

    @property
    def slot_jump(self):
        return self.state.relation.verdict.jump

    @property
    def slot_evidence(self):
        return self.state.relation.verdict.found.evidence

    @property
    def slot_without_rules(self):
        return as_tuple(self.state.relation.quieted)

    @property
    def slot_statistic(self):
        return self.state.relation.verdict.found.statistic
