"""Robust projection of a whole series on a given basis."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from offspan._native import window_residuals
from offspan.support.arrays import Floats
from offspan.support.errors import InputError

MAX_WINDOW = 4096  # the kernel's work space is the square of this


def rpe_residuals(
    U: ArrayLike, series: ArrayLike, outliers: int = 5, *, l1: bool = False
) -> Floats:
    """Return the newest point's residual in each full window, by the RPE paper's Algorithm 2.

    `U` is M x r, and there are len(series) - M + 1 windows. In each, the `outliers` worst points
    of a plain fit are dropped and the rest are fitted again; 0 gives the plain projection (SPE).
    `l1` gives the exact l1 projection instead. NaN is a missing point. The residual is NaN where
    the newest point is missing, or too few are left to fit.

    It fails where anomalies fill more of a window than `outliers`, or look like a column of `U`.

    >>> level = np.full((4, 1), 0.5)
    >>> rpe_residuals(level, [1, 1, 1, 1, 9, 1], outliers=1).round(9).tolist()
    [0.0, 8.0, 0.0]
    """
    basis, points = np.asarray(U, dtype=np.float64), np.asarray(series, dtype=np.float64)
    if basis.ndim != 2 or not 0 < basis.shape[1] <= basis.shape[0] <= MAX_WINDOW:
        raise InputError(f"U must be M x r with 0 < r <= M <= {MAX_WINDOW}, not {basis.shape}")
    if points.ndim != 1:
        raise InputError(f"the series must have one dimension, not {points.ndim}")
    if not np.isfinite(basis).all() or np.isinf(points).any():
        raise InputError("U must be finite, and the series finite or NaN")
    size, rank = basis.shape
    if not l1 and not 0 <= operator.index(outliers) <= size - rank:
        raise InputError(f"outliers must be from 0 to M - r = {size - rank}, not {outliers}")
    residuals = np.empty(max(len(points) - size + 1, 0))
    rows = _orthonormal_rows(basis)
    projector = np.eye(size) - rows.T @ rows if len(residuals) >= size else None
    window_residuals(rows, projector, np.ascontiguousarray(points), outliers, l1, residuals)
    return residuals


def _orthonormal_rows(basis: Floats) -> Floats:
    if np.abs(basis.T @ basis - np.eye(basis.shape[1])).max() > 1e-13:
        vectors, sizes, _ = np.linalg.svd(basis, full_matrices=False)
        if not sizes[0]:
            raise InputError("U is all zeros")
        basis = vectors[:, sizes > 1e-12 * sizes[0]]
    return np.ascontiguousarray(basis.T)
