"""The point-to-subspace test on a sample of the readings, at a cost that does not grow with them.

Readings within delta of the subspace are never rejected. The test can miss an event that touches
less than a share epsilon of the readings present: pass such readings as `include`.
"""

from math import inf, isnan, nan

import msgspec
import numpy as np

from offspan._native import Subsample, scenario_size, subsample_rows
from offspan.kernels.solver import Solver, SolverError
from offspan.support.arrays import Floats, Indices, Singles
from offspan.support.errors import InputError

_SEED_MASK = 2**64 - 1
# How far a solver's c may miss the distance that it claims, as a share of that distance plus
# delta. Interior-point solvers stop within about 1e-7.
_SOLVER_SLACK = 1e-3


class Verdict(msgspec.Struct, frozen=True, gc=False):
    """Unless the check was exact, `distance` is only the bound that settled `outside`.

    A solver failure or an infinite reading is outside, at an infinite distance. `c` is read-only.
    """

    outside: bool
    distance: float
    c: Floats


def sample_size(rank: int, epsilon: float = 0.05, delta: float = 0.01) -> int:
    """Return the least sample that misses an event with probability at most delta.

    An event is readings of which every fit leaves more than a share epsilon too far away.

    >>> sample_size(10, epsilon=0.1)
    197
    """
    size = scenario_size(rank, epsilon, delta) if rank >= 0 else 0
    if not size:
        raise InputError(
            f"no sample size suits rank {rank}, epsilon {epsilon} and delta {delta}; "
            "give a rank of 0 or more, and an epsilon and a delta well between 0 and 1"
        )
    return size


def lp_rows(rank: int, sample_size: int) -> int:
    """Return the most rows that a check gives a solver: the sample, suspects and bounds."""
    return subsample_rows(rank, sample_size)


class SubsampledTest:
    """Tests readings against a basis. Give each thread its own.

    `fallback` says why the given solver is being passed over for the built-in one, if it is.
    """

    def __init__(self, rank: int, sample_size: int, solver: Solver | None = None) -> None:
        self.fallback: str | None = None
        self._kernel = Subsample(rank, sample_size)
        self._solver = solver
        self._rank = rank
        self._most_rows = lp_rows(rank, sample_size)
        self._c = self._read_c()

    def check(
        self,
        basis: Floats | Singles,
        x: Floats,
        delta: float,
        *,
        seed: int,
        bounds: tuple[Floats, Floats] | None = None,
        include: Indices | None = None,
        exact: bool = False,
    ) -> Verdict:
        """Say whether no c brings `basis @ c` within delta of a sample of x.

        `basis` is n x rank in C order, and NaN in x is missing. The sample is drawn by `seed` from
        the readings present, and up to 32 indices in `include` join it. With `bounds`, a middle
        and a half width for each coefficient, straying by a half width counts as a distance of
        delta. `outside`, and an exact distance, depend on nothing but the arguments. Keeping the
        seed makes a check faster, and changing it gives a missed event another chance.
        """
        seed &= _SEED_MASK
        if self._solver is not None:
            rows, readings = np.empty((self._most_rows, self._rank)), np.empty(self._most_rows)
            count = self._kernel.gather(basis, x, delta, seed, bounds, include, rows, readings)
            try:
                if verdict := _ask(self._solver, rows[:count], readings[:count], delta):
                    self.fallback = None
                    return verdict
            except SolverError as error:
                self.fallback = str(error) or "the solver failed"
        try:
            outside, distance, same_c = self._kernel.check(
                basis, x, delta, seed, bounds, include, exact
            )
        except ValueError:
            self._c = self._read_c()
            raise
        if not same_c:
            self._c = self._read_c()
            distance = inf if isnan(distance) else distance
        return Verdict(outside, distance, self._c)

    def _read_c(self) -> Floats:
        c = np.empty(self._rank)
        self._kernel.read_c(c)
        c.setflags(write=False)
        return c


class CheckedSolver:
    """Another solver as a site's kernel calls it. `fallback` says why it was last passed over."""

    def __init__(self, solver: Solver) -> None:
        self.fallback: str | None = None
        self._solver = solver

    def __call__(self, rows: list[list[float]], readings: list[float], bound: float) -> float:
        """Return the distance, which is at most `bound`, or NaN to leave it to the built-in one."""
        try:
            verdict = _ask(self._solver, np.array(rows), np.array(readings), bound)
        except SolverError as error:
            self.fallback = str(error) or "the solver failed"
            return nan
        self.fallback = None
        return verdict.distance if verdict else nan


def _ask(solver: Solver, rows: Floats, readings: Floats, delta: float) -> Verdict | None:
    """Return the solver's verdict, once its c has been seen to do what it claims.

    None leaves the built-in solver to settle an empty or infinite problem, or a near thing.
    """
    if not len(readings) or not np.isfinite(readings).all():
        return None
    claimed, c = solver.solve(rows, readings)
    if c.shape != rows.shape[1:] or not np.isfinite(c).all():
        raise SolverError("the solver returned no usable coefficients")
    distance = float(np.abs(readings - rows @ c).max())
    slack = _SOLVER_SLACK * (distance + delta) + 1e-12 * np.abs(readings).max()
    if not abs(distance - claimed) <= slack:
        raise SolverError(f"the solver claimed a distance of {claimed:g} but reached {distance:g}")
    return None if delta < distance <= delta + slack else Verdict(distance > delta, distance, c)
