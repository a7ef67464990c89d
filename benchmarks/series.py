"""The series detector: RPE against numpy."""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.harness import Figure, compare
from offspan import rpe_residuals
from tests.kernels.rpe_reference import plain_residuals

WINDOW, RANK, OUTLIERS = 32, 10, 5


def run() -> Iterator[Figure]:
    yield _projection()


def _projection() -> Figure:
    random = np.random.default_rng(0)
    basis = np.linalg.qr(random.normal(size=(WINDOW, RANK)))[0]
    series = random.normal(size=2000 + WINDOW - 1)
    reference: Callable[..., object] = plain_residuals
    timing = compare(
        lambda: rpe_residuals(basis, series, OUTLIERS), lambda: reference(basis, series, OUTLIERS)
    )
    name = f"RPE, M={WINDOW}, r={RANK}, {OUTLIERS} outliers, against numpy"
    return Figure(name, timing.ratio, "x", floor=50, detail=timing.describe(per=2000))
