"""A simulated pump house: twelve sensors, read every five minutes."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

from offspan import Engine
from offspan.ingest.table import Table
from offspan.training import train
from tests.sites import START

STEP, A_DAY = 300.0, 288
NAMES = [
    "flow", "pressure", "current", "motor", "vibration", "level",
    "outside", "room", "humidity", "freezer", "voltage", "lights",
]  # fmt: skip
LEARNED = 21  # days before any fault


def readings(days, seed=0):
    """Rows x sensors. A seed's longer run begins as its shorter ones do."""
    hour = np.arange(days * A_DAY) / 12
    draws = iter(np.random.default_rng([seed, k]) for k in range(99))

    def noise(size, rows=1):
        keep = 1 - 1 / rows
        return size * lfilter(
            [(1 - keep**2) ** 0.5], [1, -keep], next(draws).normal(size=len(hour))
        )

    by_day, weekday = np.sin((hour - 9) / 24 * 2 * np.pi), hour // 24 % 7 < 5
    flow = 40 + np.where(weekday, 20, 12) * by_day + noise(2, 12)
    outside = 12 + 4 * by_day + noise(2, 500)
    room = 14 + 0.4 * outside + noise(0.2, 30)
    columns = [
        flow + noise(0.6),
        6 - flow / 40 + noise(0.03),
        4 + flow / 5 + noise(0.15),
        room + 12 + flow / 4 + noise(0.2),
        1 + flow / 50 + noise(0.06),
        3 - 0.5 * by_day + noise(0.05, 20) + noise(0.01),
        outside + noise(0.1),
        room + noise(0.05),
        85 - 2 * outside + noise(2, 60) + noise(0.5),
        -20 + 0.6 * np.sin(hour * 2 * np.pi / 0.9) + noise(0.15),
        231 - flow / 40 + noise(0.7),
        0.2 + 2 * (weekday & (abs(hour % 24 - 12.5) < 5)) + noise(0.03),
    ]
    return np.column_stack(columns).round(2)


def column(name):
    return NAMES.index(name)


def row_at(day):
    """Days count from the end of the learning."""
    return round((LEARNED + day) * A_DAY)


@cache
def _history(with_model):
    values = readings(LEARNED)
    if with_model:
        return train(
            Table.from_wide(START + STEP * np.arange(len(values)), NAMES, values)
        ).model, []
    engine = Engine()
    feed(engine, values, 0)
    return None, list(engine.snapshot())


def learned_engine(with_model, **options):
    model, records = _history(with_model)
    engine = Engine(model, **{"false_alerts_per_week": 0.05, **options})
    engine.restore(records, None)
    return engine


def feed(engine, values, first, last=None):
    events = []
    for row, own in enumerate(values[first:last].tolist(), first):
        for name, value in zip(NAMES, own, strict=True):
            if value == value:
                events += engine.feed(name, value, START + STEP * row)
    return events
