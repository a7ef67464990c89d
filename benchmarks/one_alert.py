"""How many alerts one fault raises on one sensor with no model. The ideal is 1."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from scipy.signal import lfilter

from benchmarks.harness import Figure
from offspan import Engine
from offspan.support.arrays import Floats

_Fault = Callable[[np.random.Generator, int], Floats]
_FAULTS: dict[str, _Fault] = {  # in noise scales
    "step": lambda random, count: np.full(count, 20.0),
    "noisy step": lambda random, count: random.normal(40, 5, count),
    "ramp": lambda random, count: 0.3 * np.arange(count, dtype=float),
    "noise": lambda random, count: random.normal(0, 8, count),
    "spikes": lambda random, count: 30.0 * (random.random(count) < 0.06),
    "oscillation": lambda random, count: 15 * np.sin(np.arange(count) / 1.7),
    "wandering": lambda random, count: lfilter([8], [1, -0.95], random.normal(size=count)),
}
_WAVES = (0, 1), (10, 8), (20, 230)  # under the noise: height, and readings a radian
_AGES, _LENGTHS, _AFTER, _SEEDS = (400, 3000), (60, 300, 1500), 400, 3


def run() -> Iterator[Figure]:
    for name, fault in _FAULTS.items():
        counts = [_alerts(fault, *case) for case in product(_WAVES, _AGES, _LENGTHS, range(_SEEDS))]
        detail = f"{max(counts)} at the most; {counts.count(0)} of {len(counts)} missed"
        yield Figure(
            f"alerts a fault: {name}", float(np.mean(counts)), "", ceiling=2.5, detail=detail
        )


def _alerts(fault: _Fault, wave: tuple[int, int], age: int, length: int, seed: int) -> int:
    random, (height, readings) = np.random.default_rng(seed), wave
    rows = np.arange(age + length + _AFTER)
    values = height * np.sin(rows / readings) + random.normal(size=len(rows))
    values[age : age + length] += fault(random, length)
    feed = Engine().feed
    return sum(
        event.state == "raised" and row >= age
        for row, value in enumerate(values.tolist())
        for event in feed("sensor", value, 60 * row)
    )
