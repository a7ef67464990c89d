"""Low-rank factorisation of a matrix with holes, ignoring errors within delta."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from offspan.support.arrays import Floats, Singles
from offspan.support.errors import InputError
from offspan.support.numbers import as_floats
from offspan.training import maco
from offspan.training.maco import Fit, LocalSweeper, Sweeper

# An epoch that gains less than this share of the objective is the last.
_SETTLED = 1e-4
# With a band the loss can creep towards 0 for ever, so gains are also weighed against the loss
# of the least-squares fit from which the descent began.
_SETTLED_IN_BAND = 3e-7
_MOST_EPOCHS = 300
# The first guess reads at most this many lines of the long side.
_GUESS_LINES = 2048


def factorize(
    M: ArrayLike,
    rank: int,
    delta: float,
    *,
    start: ArrayLike | None = None,
    epochs: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> tuple[Floats, Floats]:
    """Return L (m x rank) and R (rank x n) with L @ R within delta of M, as nearly as can be.

    NaN in M is missing, and a wholly missing row or column gets zeros. An array of float32 or
    float64 is read where it lies. The rows of R are orthogonal, strongest first. Errors beyond
    delta count by their square, so a few wild entries can bend the fit.

    `start` is an R to go on from. `epochs` fixes their number; otherwise they run until the
    objective settles. The result depends on `seed`, but not on `threads`.

    >>> L, R = factorize([[1, 2, 3], [2, 4, 6], [3, 6, float("nan")]], rank=1, delta=0)
    >>> round(float((L @ R)[2, 2]), 3)
    9.0
    """
    job = Job.checked(M, rank, delta, start, epochs, seed, threads)
    return job.run(LocalSweeper(job.matrix, job.scale, job.threads or usable_cores()), progress)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Job:
    """The arguments of `factorize`, checked. `scale` brings the matrix's entries within 1."""

    matrix: Floats | Singles
    scale: float
    rank: int
    delta: float
    start: Floats | None
    epochs: int | None
    seed: int
    threads: int | None

    @classmethod
    def checked(
        cls,
        M: ArrayLike,
        rank: int,
        delta: float,
        start: ArrayLike | None,
        epochs: int | None,
        seed: int,
        threads: int | None,
    ) -> "Job":
        matrix = _as_matrix(M)
        if not isinstance(rank, int | np.integer) or not 1 <= rank <= min(matrix.shape):
            raise InputError(
                f"rank {rank!r} does not suit a matrix of shape {matrix.shape}; "
                f"give a whole number from 1 to {min(matrix.shape)}"
            )
        if (
            not isinstance(delta, int | float | np.integer | np.floating)
            or not 0 <= float(delta) < math.inf
        ):
            raise InputError(f"delta is {delta!r}; give a finite number, 0 or more")
        for name, count, least in ("epochs", epochs, 0), ("seed", seed, 0), ("threads", threads, 1):
            if count is not None and (not isinstance(count, int | np.integer) or count < least):
                raise InputError(f"{name} is {count!r}; give a whole number, {least} or more")
        first = None if start is None else _as_start(start, (rank, matrix.shape[1]))
        return cls(matrix, _scale(matrix), int(rank), float(delta), first, epochs, seed, threads)

    def run(
        self, sweeper: Sweeper, progress: Callable[[str], None] | None
    ) -> tuple[Floats, Floats]:
        fit = self._begin(sweeper)
        fits = maco.descend(sweeper, fit, self.delta * self.scale)
        if self.epochs is None:
            negligible = _SETTLED_IN_BAND * fit.loss if self.delta > 0 else 0
            fits = _until_settled(fits, fit, _SETTLED, negligible)
        for epoch, fit in enumerate(islice(fits, self.epochs), 1):
            if progress:
                objective = fit.objective / self.scale / self.scale
                progress(f"rank {self.rank}, epoch {epoch}: objective {objective:.6g}")
        unit = 1 / math.sqrt(self.scale)
        return fit.left * unit, np.multiply(fit.right.T, unit, order="C")

    def _begin(self, sweeper: Sweeper) -> Fit:
        """Return a first fit by least squares, which centres it in the band."""
        random = np.random.default_rng(self.seed)
        right = self._guess(random) if self.start is None else self.start.T
        right = right / (np.abs(right).max() or 1)
        # A trace of noise lets a component that starts at zero grow.
        right = np.ascontiguousarray(right + 1e-9 * (random.random(right.shape) - 0.5))
        rows, columns = self.matrix.shape
        fit = maco.first_fit(sweeper, rows, right, 0, 1e-9)
        fit = replace(fit, mu=maco.ridge(fit.loss, (rows, columns)))
        if self.delta > 0 and self.start is None:
            [fit] = deque(_until_settled(maco.descend(sweeper, fit, 0), fit, 10 * _SETTLED), 1)
        return fit

    def _guess(self, random: np.random.Generator) -> Floats:
        """Return a right factor from the leading singular vectors of some rows or columns."""
        rows, columns = self.matrix.shape
        tall = rows > columns
        lines = self.matrix if tall else self.matrix.T
        size = min(len(lines), max(_GUESS_LINES, self.rank))
        part = lines[np.sort(random.choice(len(lines), size, replace=False))]
        filled = _filled(part if tall else part.T, self.scale)
        sketch = random.standard_normal((filled.shape[1], min(self.rank + 8, *filled.shape)))
        for _ in range(2):
            span = np.linalg.qr(filled @ sketch).Q
            sketch = filled.T @ span
        vectors, strengths, mix = np.linalg.svd(sketch, full_matrices=False)
        if filled.shape[1] == columns:
            return np.asarray(vectors * np.sqrt(strengths))[:, : self.rank]
        left = np.ascontiguousarray((span @ mix.T * np.sqrt(strengths))[:, : self.rank])
        left += 1e-9 * random.random(left.shape)
        sweeper = LocalSweeper(self.matrix, self.scale, self.threads or usable_cores())
        return sweeper.improve_right(left, np.zeros((columns, self.rank)), 0, 1e-3)[0]


def _until_settled(
    fits: Iterator[Fit], before: Fit, share: float, negligible: float = 0
) -> Iterator[Fit]:
    """Pass fits on until one gains only a share of its objective or loss, or next to nothing."""
    for fit in islice(fits, _MOST_EPOCHS):
        yield fit
        if (
            before.objective - fit.objective <= share * fit.objective
            or abs(before.loss - fit.loss) <= max(share * fit.loss, negligible)
            or fit.loss <= negligible
        ):
            return
        before = fit


def _filled(part: Floats | Singles, scale: float) -> Floats:
    """Return a scaled copy with each hole at its column's mean."""
    values = np.multiply(part, scale, dtype=np.float64)
    holes = np.isnan(values)
    values[holes] = 0
    means = values.sum(axis=0) / np.maximum(1, len(values) - holes.sum(axis=0))
    return np.where(holes, means, values)


def _as_matrix(M: ArrayLike) -> Floats | Singles:
    matrix: Floats | Singles
    if isinstance(M, np.ndarray) and not np.ma.isMaskedArray(M) and M.dtype == np.float32:
        matrix = np.require(M, np.float32, ["A", "E"])
    else:
        matrix = as_floats(M, "M")
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"M has shape {matrix.shape}; give a matrix with rows and columns")
    return matrix


def _as_start(start: ArrayLike, shape: tuple[int, int]) -> Floats:
    right = as_floats(start, "start")
    if right.shape != shape or not np.isfinite(right).all():
        raise InputError(f"start does not suit M and the rank; give a finite R of shape {shape}")
    return right


def _scale(matrix: Floats | Singles) -> float:
    largest = max(float(np.fmax.reduce(matrix, None)), -float(np.fmin.reduce(matrix, None)))
    if math.isinf(largest):
        raise InputError("M holds an infinite value; put NaN there to leave it out")
    return 1 / largest if largest > 1e-300 else 1.0
