# Binds the projection of a whole series.

from cpython.mem cimport PyMem_Free, PyMem_Malloc


cdef extern from "expect/rpe.h" nogil:
    ctypedef struct offspan_rpe:
        const double *basis
        int size, rank
        double *work
        const double *projector
    int OFFSPAN_RPE_WORK(int size)
    double offspan_rpe_residual(const offspan_rpe *rpe, const double *window, int outliers)


cdef extern from "expect/lad.h" nogil:
    void offspan_lad(const double *basis, int size, int rank, const double *window, double *work)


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
