# Binds a site's slots and their verdicts: native/site/site.h.

from libc.math cimport NAN


cdef extern from "site/site.h" nogil:
    ctypedef double (*offspan_solver_pointer "offspan_solver *")(
        void *context, const offspan_problem *problem, double delta) noexcept nogil
    ctypedef struct offspan_judge:
        int rank, exact, explains
        double threshold, evidence
        offspan_solver_pointer solver
        void *context
    ctypedef struct offspan_site:
        double step, shift, lateness, judged_at
        size_t seats
        offspan_relation *news
        offspan_judge judge

    int OFFSPAN_MOST_RANK
    size_t offspan_site_bytes(int rank, size_t sample_size)
    void offspan_site_init(offspan_site *, void *memory, int rank, size_t sample_size)
    int offspan_site_add(offspan_site *, offspan_relation *, const offspan_report *, double time)
    void offspan_site_excuse(offspan_site *, offspan_relation *)
    int offspan_site_due(const offspan_site *, double now)
    int offspan_site_close(offspan_site *, double now)
    void offspan_site_finish(offspan_site *)
    void offspan_site_restart(offspan_site *)
    void offspan_site_resume(offspan_site *, offspan_relation *)
    offspan_relation *offspan_site_news(offspan_site *)
    void offspan_judge_fit(offspan_judge *)
    double offspan_relation_correlation(const offspan_relation *, const offspan_relation *, int rank)


MOST_RANK = OFFSPAN_MOST_RANK


cdef double ask_solver(void *context, const offspan_problem *lp, double delta) noexcept with gil:
    """An exception is printed, and leaves the problem to the built-in solver."""
    cdef size_t i, k
    try:
        rows = [[lp.basis[k * lp.stride + i] for k in range(lp.rank)] for i in range(lp.count)]
        return (<Site>context).solver(rows, [lp.readings[i] for i in range(lp.count)], delta)
    except Exception:
        from traceback import print_exc
        print_exc()
        return NAN


@cython.final
cdef class Site:
    """`sensors` is kept alive, and must hold every detector that is given to a method."""

    cdef offspan_site site
    cdef void *memory
    cdef object sensors, solver
    cdef public long late  # readings that missed their slot

    def __cinit__(self, int rank, size_t sample_size, sensors):
        if not 0 < rank <= OFFSPAN_MOST_RANK or not 0 < sample_size <= 1 << 20:
            raise ValueError("the rank or the sample size is out of range")
        self.sensors = sensors
        self.memory = kernel_memory(offspan_site_bytes(rank, sample_size))
        offspan_site_init(&self.site, self.memory, rank, sample_size)

    def __dealloc__(self):
        PyMem_Free(self.memory)

    cpdef bint add(self, Detector sensor, double now) except -1:
        """Take its latest reading. Returns whether there is a slot to close, or news."""
        if sensor is None:
            raise TypeError("there is no sensor")
        cdef offspan_series *series = &sensor.state.series
        cdef offspan_relation *relation = &sensor.state.relation
        cdef offspan_report report
        if series.predictor.basis.rank:
            relation.interval = series.cadence.step
            relation.quantum = offspan_series_quantum(series)
            relation.bursty = offspan_series_bursty(series)
            report = offspan_series_report(series, &sensor.verdict)
            self.late += not offspan_site_add(&self.site, relation, &report, series.cadence.last)
        return offspan_site_due(&self.site, now) or self.site.news != NULL

    def close(self, double now):
        cdef bint closed
        with nogil:
            closed = offspan_site_close(&self.site, now)
        return closed

    def news(self):
        cdef offspan_relation *relation = offspan_site_news(&self.site)
        return <object>relation.owner if relation else None

    def excuse(self, Detector sensor not None):
        offspan_site_excuse(&self.site, &sensor.state.relation)

    def resume(self, Detector sensor not None):
        offspan_site_resume(&self.site, &sensor.state.relation)

    def finish(self):
        offspan_site_finish(&self.site)

    def restart(self):
        offspan_site_restart(&self.site)

    def correlation(self, Detector a not None, Detector b not None):
        return offspan_relation_correlation(&a.state.relation, &b.state.relation, self.site.judge.rank)

    def use(self, double step, double shift, double lateness, double threshold, bint exact):
        self.site.step, self.site.shift, self.site.lateness = step, shift, lateness
        self.site.judge.threshold, self.site.judge.exact = threshold, exact

    def explain(self):
        self.site.judge.explains = True

    def use_solver(self, solver):
        self.solver = solver
        self.site.judge.context = <void *>self
        self.site.judge.solver = NULL
        if solver is not None:
            self.site.judge.solver = ask_solver

    def dump(self):
        return dump_fields(offspan_site_fields, &self.site)

    def load(self, Layout layout not None, const unsigned char[::1] packed not None):
        """It changes nothing if it raises a ValueError."""
        cdef offspan_site site = self.site
        layout.read(offspan_site_fields, packed, &site)
        self.site = site
        offspan_judge_fit(&self.site.judge)

    @property
    def shape(self):
        return self.site.judge.rank, self.site.seats

    @property
    def judged_at(self):
        return self.site.judged_at

    @property
    def evidence(self):
        return self.site.judge.evidence
