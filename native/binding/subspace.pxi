# Binds the cross-sensor kernels. Shapes are checked here, and values by the kernels.

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint64_t


cdef extern from "subspace/subsample.h" nogil:
    ctypedef struct offspan_problem:
        const double *basis
        size_t stride
        const double *readings
        size_t count, rank

    ctypedef struct offspan_rows:
        const void *values
        int single
        size_t rank

    ctypedef struct offspan_query:
        offspan_rows basis
        const double *readings
        size_t n
        double delta
        uint64_t seed
        const double *middle
        const double *half_width
        const int32_t *suspects
        size_t suspect_count

    ctypedef struct offspan_lp:
        pass

    ctypedef struct offspan_subsample:
        size_t rank
        offspan_problem gathered
        double distance
        double *c
        int reused

    ctypedef enum offspan_outcome:
        OFFSPAN_INSIDE, OFFSPAN_OUTSIDE, OFFSPAN_BAD_BASIS, OFFSPAN_BAD_CALL, OFFSPAN_FAILED

    size_t offspan_lp_bytes(size_t count, size_t rank)
    void offspan_lp_init(offspan_lp *, void *memory, size_t count, size_t rank)
    offspan_outcome offspan_lp_solve(
        offspan_lp *, const offspan_problem *, double delta, int exact, double *distance, double *c)
    size_t offspan_sample_size(size_t rank, double epsilon, double delta)
    size_t offspan_subsample_rows(size_t rank, size_t size)
    size_t offspan_subsample_bytes(size_t rank, size_t size)
    void offspan_subsample_init(offspan_subsample *, void *memory, size_t rank, size_t size)
    offspan_outcome offspan_subsample_check(offspan_subsample *, const offspan_query *, int exact)
    int offspan_subsample_gather(offspan_subsample *, const offspan_query *)


cdef extern from "factor/maco.h" nogil:
    ctypedef enum offspan_maco_task:
        OFFSPAN_MACO_IMPROVE, OFFSPAN_MACO_SUM, OFFSPAN_MACO_STEP

    ctypedef struct offspan_maco:
        offspan_maco_task task
        const void *values
        int single
        size_t lines, length
        ptrdiff_t line_stride, entry_stride
        double scale
        size_t rank
        double *own
        const double *other
        double delta, mu
        double *losses
        double *sums

    size_t offspan_maco_sums_size(size_t lines, size_t rank)
    size_t offspan_maco_bytes(size_t rank, size_t threads)
    void offspan_maco_sweep(const offspan_maco *, void *memory, size_t threads)


cdef Py_buffer NO_BUFFER  # all zeros, so that releasing it does nothing


cdef void *kernel_memory(size_t size) except NULL:
    cdef void *memory = PyMem_Malloc(size)
    if memory == NULL:
        raise MemoryError()
    return memory


cdef int raise_lp_error(offspan_outcome outcome) except -1:
    if outcome == OFFSPAN_BAD_BASIS:
        raise ValueError("the basis holds NaN or infinity")
    if outcome == OFFSPAN_BAD_CALL:
        raise ValueError(
            "a check needs a finite delta of 0 or more, finite middles, half widths above 0, "
            "and at most 32 suspects, each the index of a reading")
    return 0


cdef int borrow(array, Py_buffer *view, int dimensions, bint singles_too) except -1:
    """Check an array as a typed memoryview would. Making one costs more than a warm verdict."""
    PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef const char *kind = view.format + (view.format[0] == c'@')
    if (view.ndim != dimensions or not (kind[0] == c'd' or (singles_too and kind[0] == c'f'))
            or kind[1] or <size_t>view.buf & (view.itemsize - 1)):
        raise ValueError(f"expected aligned floats in {dimensions} dimensions")
    return 0


cdef double solve_exactly(const offspan_problem *problem, double *c) except? -1:
    cdef offspan_lp lp
    cdef offspan_outcome outcome
    cdef double distance
    cdef size_t size = offspan_lp_bytes(problem.count, problem.rank)
    cdef double *memory = <double *>kernel_memory(max(size, size + problem.rank * sizeof(double)))
    with nogil:
        offspan_lp_init(&lp, memory + problem.rank, problem.count, problem.rank)
        outcome = offspan_lp_solve(&lp, problem, 0, True, &distance, c if c else memory)
    PyMem_Free(memory)
    raise_lp_error(outcome)
    return distance


def lp_distance(basis, x, double[::1] c=None):
    """Return the exact distance, or NaN if the solver failed. `basis` is rank x n."""
    cdef Py_buffer vectors, readings
    cdef offspan_problem problem
    vectors = readings = NO_BUFFER
    try:
        borrow(basis, &vectors, 2, False)
        borrow(x, &readings, 1, False)
        if (vectors.shape[1] != readings.shape[0]
                or (c is not None and c.shape[0] != vectors.shape[0])):
            raise ValueError("the shapes do not match")
        problem = offspan_problem(
            <double *>vectors.buf, vectors.shape[1], <double *>readings.buf, vectors.shape[1],
            vectors.shape[0])
        return solve_exactly(&problem, NULL if c is None else &c[0])
    finally:
        PyBuffer_Release(&vectors)
        PyBuffer_Release(&readings)


def scenario_size(size_t rank, double epsilon, double delta):
    return offspan_sample_size(rank, epsilon, delta)


def subsample_rows(size_t rank, size_t sample_size):
    return offspan_subsample_rows(rank, sample_size)


@cython.final
cdef class Subsample:
    """The subsampled test and its memory. It serves one call at a time."""

    cdef offspan_subsample test
    cdef void *memory
    cdef bint busy

    def __cinit__(self, size_t rank, size_t sample_size):
        if rank == 0 or sample_size == 0:
            raise ValueError("the rank and the sample size must be at least 1")
        self.memory = kernel_memory(offspan_subsample_bytes(rank, sample_size))
        offspan_subsample_init(&self.test, self.memory, rank, sample_size)

    def __dealloc__(self):
        PyMem_Free(self.memory)

    def check(self, basis, x, double delta, uint64_t seed, bounds, suspects, bint exact):
        """Return (outside, distance, whether c is unchanged). A failure is outside, at NaN."""
        outcome = self.run(basis, x, delta, seed, bounds, suspects, exact, False)
        return outcome != OFFSPAN_INSIDE, self.test.distance, self.test.reused != 0

    def read_c(self, double[::1] c not None):
        if <size_t>c.shape[0] != self.test.rank:
            raise ValueError("the shapes do not match")
        for k in range(c.shape[0]):
            c[k] = self.test.c[k]

    def gather(self, basis, x, double delta, uint64_t seed, bounds, suspects,
               double[:, ::1] rows not None, double[::1] readings not None):
        """Write the LP that `check` would solve, and return its count of rows."""
        self.run(basis, x, delta, seed, bounds, suspects, False, True)
        cdef offspan_problem lp = self.test.gathered
        cdef size_t i, k
        if (<size_t>min(rows.shape[0], readings.shape[0]) < lp.count
                or <size_t>rows.shape[1] != lp.rank):
            raise ValueError("the shapes do not match")
        for i in range(lp.count):
            readings[i] = lp.readings[i]
            for k in range(lp.rank):
                rows[i, k] = lp.basis[k * lp.stride + i]
        return lp.count

    cdef offspan_outcome run(self, basis, x, double delta, uint64_t seed, bounds, suspects,
                             bint exact, bint only_gather) except *:
        cdef Py_buffer rows, readings, middle, half_width
        cdef const int32_t[::1] indices
        cdef Py_ssize_t rank = self.test.rank
        cdef offspan_query query
        rows = readings = middle = half_width = NO_BUFFER
        try:
            borrow(basis, &rows, 2, True)
            borrow(x, &readings, 1, False)
            if rows.shape[0] != readings.shape[0] or rows.shape[1] != rank:
                raise ValueError(f"the basis must have a row of {rank} numbers for each reading")
            query = offspan_query(
                offspan_rows(rows.buf, rows.itemsize == 4, rank), <double *>readings.buf,
                rows.shape[0], delta, seed, NULL, NULL, NULL, 0)
            if bounds is not None:
                borrow(bounds[0], &middle, 1, False)
                borrow(bounds[1], &half_width, 1, False)
                if not middle.shape[0] == half_width.shape[0] == rank:
                    raise ValueError(f"the bounds must have {rank} numbers each")
                query.middle, query.half_width = <double *>middle.buf, <double *>half_width.buf
            if suspects is not None:
                indices = suspects
                query.suspects, query.suspect_count = &indices[0], indices.shape[0]
            return self.answer(&query, exact, only_gather)
        finally:
            PyBuffer_Release(&rows)
            PyBuffer_Release(&readings)
            PyBuffer_Release(&middle)
            PyBuffer_Release(&half_width)

    cdef offspan_outcome answer(self, const offspan_query *query, bint exact,
                                bint only_gather) except *:
        cdef offspan_outcome outcome = OFFSPAN_INSIDE
        if self.busy:
            raise RuntimeError("another thread is using this test; give each thread its own")
        self.busy = True
        with nogil:
            if not only_gather:
                outcome = offspan_subsample_check(&self.test, query, exact)
            elif not offspan_subsample_gather(&self.test, query):
                outcome = OFFSPAN_BAD_CALL
        self.busy = False
        raise_lp_error(outcome)
        return outcome


cdef int run_maco(offspan_maco *sweep, size_t threads) except -1:
    cdef void *memory = kernel_memory(offspan_maco_bytes(sweep.rank, threads))
    with nogil:
        offspan_maco_sweep(sweep, memory, threads)
    PyMem_Free(memory)
    return 0


def maco_sums_size(size_t lines, size_t rank):
    return offspan_maco_sums_size(lines, rank)


def maco_sweep(matrix, double scale, double[:, ::1] own not None,
               const double[:, ::1] other not None, double delta, double mu, size_t threads,
               double[::1] losses=None, double[::1] sums=None):
    """Improve `own`, a row for each of the matrix's; or, given `sums`, only fill those."""
    cdef const float[:, :] singles
    cdef const double[:, :] doubles
    cdef offspan_maco sweep = offspan_maco(
        OFFSPAN_MACO_IMPROVE, NULL, matrix.itemsize == 4, own.shape[0], other.shape[0],
        matrix.strides[0] // matrix.itemsize, matrix.strides[1] // matrix.itemsize,
        scale, own.shape[1], &own[0, 0], &other[0, 0], delta, mu, NULL, NULL)
    if (matrix.shape != (sweep.lines, sweep.length) or own.shape[1] != other.shape[1]
            or (losses is not None and losses.shape[0] != own.shape[0])
            or (sums is not None and sums.shape[0] != maco_sums_size(sweep.lines, sweep.rank))):
        raise ValueError("the shapes do not match")
    if sweep.single:
        singles = matrix
        sweep.values = &singles[0, 0]
    else:
        doubles = matrix
        sweep.values = &doubles[0, 0]
    if losses is not None:
        sweep.losses = &losses[0]
    if sums is not None:
        sweep.task, sweep.sums = OFFSPAN_MACO_SUM, &sums[0]
    run_maco(&sweep, threads)


def maco_step(double[:, ::1] own not None, double[::1] sums not None, double mu):
    """Improve `own` by the total of the sums of all blocks of its lines."""
    cdef offspan_maco sweep = offspan_maco(
        OFFSPAN_MACO_STEP, NULL, 0, own.shape[0], 0, 0, 0, 1, own.shape[1], &own[0, 0], NULL,
        0, mu, NULL, &sums[0])
    if sums.shape[0] != maco_sums_size(sweep.lines, sweep.rank):
        raise ValueError("the shapes do not match")
    run_maco(&sweep, 1)
