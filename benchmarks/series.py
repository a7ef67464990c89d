"""The series detector: RPE against numpy, and the whole engine against river's HalfSpaceTrees."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from river.anomaly import HalfSpaceTrees

from benchmarks.harness import Figure, compare, duration
from offspan import Engine, rpe_residuals
from tests.detect.rpe_reference import plain_residuals

WINDOW, RANK, OUTLIERS = 32, 10, 5
SENSORS, WARM_ROWS, ROWS = 1000, 400, 512  # two whole cycles of retraining are timed


def run() -> Iterator[Figure]:
    yield _projection()
    yield from _engine()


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


def _rows(sensors: int, count: int) -> list[list[float]]:
    """Two waves and noise, within 0 and 1 as HalfSpaceTrees wants them."""
    random = np.random.default_rng(0)
    steps, periods = np.arange(count)[:, None], random.uniform(2, 20, (2, sensors))
    waves = np.sin(steps / periods[0]) + np.sin(steps / periods[1])
    rows: list[list[float]] = (0.5 + 0.1 * waves + random.normal(0, 0.02, waves.shape)).tolist()
    return rows


def _engine_seconds(sensors: int) -> tuple[float, float]:
    """CPU time a reading: in warm-up and the frequent retraining after it, and from then on."""
    rows, names = _rows(sensors, WARM_ROWS + ROWS), [f"site/{k}" for k in range(sensors)]
    feed, marks = Engine().feed, [time.process_time()]
    for second, row in enumerate(rows):
        stamp = 1.7e9 + second
        for name, value in zip(names, row, strict=True):
            feed(name, value, stamp)
        if second + 1 in (WARM_ROWS, len(rows)):
            marks.append(time.process_time())
    return (marks[1] - marks[0]) / WARM_ROWS / sensors, (marks[2] - marks[1]) / ROWS / sensors


def _peer_seconds() -> float:
    """On 20 sensors, which suits the peer's caches better than 1,000 would."""
    forests = [HalfSpaceTrees(seed=k) for k in range(20)]
    rows, began = _rows(len(forests), 600), 0.0
    for number, row in enumerate(rows):
        if number == 300:  # past its first window, in which it scores nothing
            began = time.process_time()
        for forest, value in zip(forests, row, strict=True):
            forest.score_one({"x": value})
            forest.learn_one({"x": value})
    return (time.process_time() - began) / 300 / len(forests)


def _engine() -> Iterator[Figure]:
    (early, steady), peer = _engine_seconds(SENSORS), _peer_seconds()
    yield Figure(
        f"engine, a reading, {SENSORS:,} sensors, against HalfSpaceTrees",
        peer / steady,
        "x",
        floor=10,
        aim=35,
        detail=f"{duration(steady)} against {duration(peer)}; {duration(early)} while new",
    )
    yield Figure(
        "engine, a reading, at ten times the sensors",
        _engine_seconds(10 * SENSORS)[1] / steady,
        "x",
    )
