"""The sup-norm distance from readings to a subspace, by the LP in native/subspace/lp.h."""

from math import isnan

import numpy as np
from numpy.typing import ArrayLike

from offspan._native import lp_distance
from offspan.kernels.solver import SolverError
from offspan.support.arrays import Floats
from offspan.support.errors import InputError
from offspan.support.numbers import as_floats

_FAILED = "rounding errors kept the solver from proving a distance"


def subspace_distance(R: ArrayLike, x: ArrayLike) -> float:
    """Return min over c of max |x - cR|, where R is r x n and x has n readings.

    NaN in x is a missing reading. With none present the distance is 0, and with an infinite one
    it is infinite. R need not have full rank. One wild reading is enough to make the distance
    large, and any multiple of a row of R is at distance 0.

    >>> round(subspace_distance([[1, 1, 1]], [1, 5, float("nan")]), 9)
    2.0
    """
    if type(R) is np.ndarray and type(x) is np.ndarray:
        try:
            distance = lp_distance(R, x)
        except (TypeError, ValueError):
            distance = _convert_and_solve(R, x)
    else:
        distance = _convert_and_solve(R, x)
    if isnan(distance):
        raise SolverError(_FAILED)
    return distance


def _convert_and_solve(R: ArrayLike, x: ArrayLike) -> float:
    basis, readings = as_floats(R, "R"), as_floats(x, "x")
    if basis.ndim != 2:
        raise InputError(f"R has shape {basis.shape}; give a matrix with a row a basis vector")
    if readings.ndim != 1:
        raise InputError(f"x has shape {readings.shape}; give one flat list of readings")
    if basis.shape[1] != len(readings):
        remedy = "transpose R" if len(basis) == len(readings) else "give NaN for a missing reading"
        raise InputError(f"R has {basis.shape[1]} columns, x {len(readings)} readings; {remedy}")
    try:
        return lp_distance(np.ascontiguousarray(basis), np.ascontiguousarray(readings))
    except ValueError:
        raise InputError("R holds NaN or infinity; only x may have missing values") from None


class BuiltInSolver:
    """The exchange method as a `Solver`. It takes any shape, and threads may share it."""

    def solve(self, rows: Floats, readings: Floats) -> tuple[float, Floats]:
        basis = np.ascontiguousarray(rows.T, np.float64)
        c = np.empty(len(basis))
        try:
            distance = lp_distance(basis, np.ascontiguousarray(readings, np.float64), c)
        except ValueError as error:
            raise SolverError(str(error)) from None
        if isnan(distance):
            raise SolverError(_FAILED)
        return distance, c
