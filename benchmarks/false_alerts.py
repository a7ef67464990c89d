"""The rate of false alerts delivered on noise, as a multiple of the rate asked for."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from offspan import Engine
from offspan.support.periods import WEEK

_WARM_UP = 100
_CASES = (  # sensors, step in seconds, rows, alerts a week asked for
    (1, 3600, 24_000, 0.5),
    (1, 300, 120_000, 0.5),
    (1, 1, 200_000, 100),
    (1000, 3600, 1200, 3),
    (1000, 1, 1800, 1000),
)


def run() -> Iterator[Figure]:
    for sensors, step, rows, asked in _CASES:
        random, names = np.random.default_rng(0), [f"s{k}" for k in range(sensors)]
        shape, expected = (rows, sensors), asked * (rows - _WARM_UP) * step / WEEK
        noises = {"Gaussian": random.normal(size=shape), "t(5)": random.standard_t(5, shape)}
        for noise, values in noises.items():
            feed = Engine(false_alerts_per_week=asked).feed
            raised = sum(
                event.state == "raised"
                for row in range(rows)
                for name, value in zip(names, values[row].tolist(), strict=True)
                for event in feed(name, value, row * step)
            )
            yield Figure(
                f"{sensors:,} sensors, each {step} s, {noise}, {asked:g} a week asked",
                raised / expected,
                "x",
                ceiling=3 if noise == "Gaussian" else None,
                detail=f"{raised} alerts, against {expected:.0f}",
            )
