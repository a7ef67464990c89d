"""The sup-norm LP and the subsampled test, called from Python.

Each timed call works through many problems, so that the processor cannot learn one by heart.
"""

from collections.abc import Callable, Iterable
from itertools import count

import numpy as np
from scipy.optimize import linprog

from benchmarks.harness import Figure, compare, duration
from offspan import subspace_distance
from offspan.kernels.subsample import SubsampledTest
from offspan.support.arrays import Floats, Singles

SAMPLE, RANK = 256, 10
DELTA, NOISE = 1.0, 0.8  # the MODULoR paper's normal day has uniform noise of 0.8 delta
PROBLEMS = 32
SLOTS, SENSORS = 96, 20


def run() -> Iterable[Figure]:
    yield _exact()
    yield _growth("whole check, n=1,000,000 against n=10,000", new_sample=True)
    yield _growth("the same while the seed is held", new_sample=False)


def _day(n: int, seed: int) -> tuple[Singles, Floats]:
    random = np.random.default_rng(seed)
    basis = random.standard_normal((n, RANK), np.float32)
    return basis, basis @ random.standard_normal(RANK) + random.uniform(-NOISE, NOISE, n)


def _highs(R: Floats, x: Floats) -> Callable[[], float]:
    """Return the solve alone: building its matrices is not charged to HiGHS."""
    ones = np.ones((len(x), 1))
    cost, left, right = np.eye(RANK + 1)[-1], np.block([[R.T, -ones], [-R.T, -ones]]), np.r_[x, -x]
    return lambda: float(linprog(cost, left, right, bounds=(None, None), method="highs").fun)


def _exact() -> Figure:
    days = [_day(SAMPLE, seed) for seed in range(PROBLEMS)]
    problems = [(np.array(basis.T, np.float64, order="C"), x) for basis, x in days]
    peers = [_highs(R, x) for R, x in problems]

    def ours() -> list[float]:
        return [subspace_distance(R, x) for R, x in problems]

    def theirs() -> list[float]:
        return [peer() for peer in peers]

    np.testing.assert_allclose(ours(), theirs(), rtol=1e-7)
    timed = compare(ours, theirs, rounds=9)
    name = f"exact LP, s={SAMPLE}, r={RANK}, against HiGHS"
    return Figure(name, timed.ratio, "x", floor=300, aim=600, detail=timed.describe(PROBLEMS))


def _growth(name: str, new_sample: bool) -> Figure:
    """Time drawing, gathering and the exact solve. A new sample must come from main memory."""

    def checks(n: int) -> Callable[[], object]:
        basis, x = _day(n, 0)
        test = SubsampledTest(RANK, SAMPLE)
        seeds = count() if new_sample else (call // SLOTS for call in count())
        return lambda: test.check(basis, x, DELTA, seed=next(seeds), exact=True)

    timed = compare(checks(10_000), checks(1_000_000))
    detail = f"{duration(timed.peer)} against {duration(timed.ours)}"
    return Figure(name, timed.ratio, "x", ceiling=1.5, aim=1.1, detail=detail)
