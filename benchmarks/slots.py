"""The verdict at a slot's close, in the engine: its cost must not grow with the sensors."""

import statistics
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure, duration
from offspan import Engine

_LEARNING, _TIMED = 150, 50  # slots


def run() -> Iterator[Figure]:
    small, middling, large = (_close_seconds(sensors) for sensors in (20, 500, 10_000))
    yield Figure(
        "a slot's close, 10,000 sensors against 500",
        large / middling,
        "x",
        ceiling=1.5,
        aim=1.1,
        detail=f"{duration(large)} against {duration(middling)}; {duration(small)} at 20",
    )


def _close_seconds(sensors: int) -> float:
    random, engine, spent = np.random.default_rng(0), Engine(), list[float]()
    names, mixing = [f"site/{k}" for k in range(sensors)], random.normal(size=(3, sensors))
    close = engine.site.close

    def timed(now: float = -np.inf) -> bool:
        began = time.perf_counter()
        if closed := close(now):
            spent.append(time.perf_counter() - began)
        return closed

    engine.site.close = timed  # type: ignore[method-assign]
    for slot in range(_LEARNING + _TIMED):
        row = random.normal(size=3) @ mixing + random.normal(0, 0.2, sensors)
        for name, value in zip(names, row.tolist(), strict=True):
            engine.feed(name, value, 600.0 * slot)
    return statistics.median(spent[-_TIMED:])
