"""What the subsampled test asks of a solver other than the built-in one."""

from typing import Protocol

from offspan.support.arrays import Floats


class SolverError(RuntimeError):
    """The problem does not fit the solver, or it found no optimum."""


class Solver(Protocol):
    def solve(self, rows: Floats, readings: Floats) -> tuple[float, Floats]:
        """Return min over c of max |readings - rows @ c|, and that c. NaN readings are missing."""
