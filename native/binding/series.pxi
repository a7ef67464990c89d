# Binds the single-series kernels.

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.string cimport memcpy


cdef extern from "series/rpe.h" nogil:
    ctypedef struct offspan_rpe:
        const double *basis
        int size, rank
        double *work
        const double *projector
    int OFFSPAN_RPE_WORK(int size)
    double offspan_rpe_residual(const offspan_rpe *rpe, const double *window, int outliers)


cdef extern from "series/lad.h" nogil:
    void offspan_lad(const double *basis, int size, int rank, const double *window, double *work)


cdef extern from "series/series.h" nogil:
    ctypedef enum offspan_basis_method:
        pass
    ctypedef enum offspan_projection:
        pass
    ctypedef struct offspan_method:
        offspan_basis_method basis
        offspan_projection projection
        int residual_only
    ctypedef struct offspan_verdict:
        double value, predicted, score, evidence, expected, gap, waited
        int leapt
    ctypedef struct offspan_cadence:
        double last, step, patience
    ctypedef struct offspan_habits:
        double last
    ctypedef struct offspan_evidence:
        pass
    ctypedef struct offspan_basis:
        int rank
    ctypedef struct offspan_predictor:
        offspan_basis basis
    ctypedef struct offspan_series:
        offspan_cadence cadence
        offspan_habits habits
        int counter
        offspan_evidence evidence "learned.evidence"
        offspan_predictor predictor
    int offspan_series_step(offspan_series *, double, double, offspan_method, offspan_verdict *)
    void offspan_series_detach(offspan_series *)
    int offspan_series_sound(const offspan_series *)
    void offspan_evidence_restart(offspan_evidence *, int adopt)
    double offspan_evidence_chance(const offspan_evidence *, double score)


SERIES_BYTES = sizeof(offspan_series)


def window_residuals(
    const double[:, ::1] basis, const double[:, ::1] projector, const double[::1] series,
    int outliers, bint l1, double[::1] out,
):
    """The newest point's residual in each full window. `basis` is rank x size; P may be None."""
    cdef offspan_rpe rpe
    cdef Py_ssize_t first
    rpe.rank, rpe.size = basis.shape[0], basis.shape[1]
    if not 0 < rpe.rank <= rpe.size <= 4096 or out.shape[0] > max(series.shape[0] - rpe.size + 1, 0):
        raise ValueError("the shapes do not agree")
    if projector is not None and not projector.shape[0] == projector.shape[1] == rpe.size:
        raise ValueError("the shapes do not agree")
    rpe.basis = &basis[0, 0]
    rpe.projector = NULL if projector is None else &projector[0, 0]
    rpe.work = <double *>PyMem_Malloc(OFFSPAN_RPE_WORK(rpe.size) * sizeof(double))
    if not rpe.work:
        raise MemoryError
    with nogil:
        for first in range(out.shape[0]):
            if l1:
                offspan_lad(rpe.basis, rpe.size, rpe.rank, &series[first], rpe.work)
                out[first] = rpe.work[rpe.size - 1]
            else:
                out[first] = offspan_rpe_residual(&rpe, &series[first], outliers)
    PyMem_Free(rpe.work)


cdef class Series:
    """One sensor's detector: native/series/series.h, with the verdict on the latest reading."""

    cdef offspan_verdict verdict
    cdef offspan_method method
    cdef offspan_series state

    def step(self, double value, double time):
        cdef int intake
        with nogil:
            intake = offspan_series_step(&self.state, value, time, self.method, &self.verdict)
        return intake

    def use_method(self, int basis, int projection, bint residual_only):
        self.method.residual_only = residual_only
        self.method.basis = <offspan_basis_method>basis
        self.method.projection = <offspan_projection>projection

    def restart_means(self, bint adopt):
        if self.state.predictor.basis.rank:
            offspan_evidence_restart(&self.state.evidence, adopt)

    def detach(self):
        offspan_series_detach(&self.state)

    def chance(self):
        return offspan_evidence_chance(&self.state.evidence, self.verdict.score)

    def dump(self):
        return PyBytes_FromStringAndSize(<char *>&self.state, sizeof(offspan_series))

    def load(self, const unsigned char[::1] saved):
        cdef offspan_series state
        if saved.shape[0] != sizeof(offspan_series):
            raise ValueError("a sensor's state has the wrong size")
        memcpy(&state, &saved[0], sizeof(offspan_series))
        if not offspan_series_sound(&state):
            raise ValueError("a sensor's state is out of range")
        self.state = state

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
    def evidence(self):
        return self.verdict.evidence

    @property
    def expected(self):
        return self.verdict.expected

    @property
    def gap(self):
        return self.verdict.gap

    @property
    def waited(self):
        return self.verdict.waited

    @property
    def leapt(self):
        return self.verdict.leapt != 0

    @property
    def last_time(self):
        return self.state.cadence.last

    @property
    def last_value(self):
        return self.state.habits.last

    @property
    def interval(self):
        return self.state.cadence.step

    @property
    def patience(self):
        return self.state.cadence.patience

    @property
    def is_counter(self):
        return self.state.counter != 0

    @property
    def is_warm(self):
        return self.state.predictor.basis.rank != 0
