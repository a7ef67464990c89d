"""Readings for an engine, and what came of them."""

from datetime import datetime

import numpy as np

from tests.sites import START

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0


def noisy(count, sensors=1, seed=0):
    """A slow wave with unit noise, around 100."""
    random = np.random.default_rng(seed)
    wave = 3 * np.sin(np.arange(count)[:, None] / 20 + np.arange(sensors))
    return 100 + wave + random.normal(size=(count, sensors))


def play(engine, values, times=MINUTE):
    """Feed rows of `values` as sensors s0, s1... `times` is a step, or each row's stamp."""
    times = START + times * np.arange(len(values)) if np.isscalar(times) else times
    events = []
    for time, row in zip(times.tolist(), values.tolist(), strict=True):
        for column, value in enumerate(row):
            if value == value:
                events += engine.feed(f"s{column}", value, time)
    return events


def row_of(event, step=MINUTE):
    return (datetime.fromisoformat(event.time).timestamp() - START) / step


def life(events):
    """The story without its updates."""
    return [(event.state, event.kind) for event in events if event.state != "updated"]


def names(event):
    return [culprit.name for culprit in event.sensors]


ONE_ANOMALY = [("raised", "anomaly"), ("cleared", "anomaly")]
