"""Each sensor's series detector, taught by the end of the history."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from offspan.engine.budget import Peaks
from offspan.engine.engine import Engine
from offspan.engine.settings import Settings
from offspan.ingest.table import Table

_MAX_READINGS = 1_500_000  # in all
_LEAST_EACH = 400


@dataclass(frozen=True)
class HeadStart:
    states: dict[str, bytes]
    counters: set[str]
    peaks: Peaks


def teach_series(table: Table, tested: Collection[str]) -> HeadStart:
    """Run an engine with no model, as a gateway would have, for `tested` sensors as with one."""
    each = max(_MAX_READINGS // len(table.sensors), _LEAST_EACH)
    counts = np.bincount(table.sensor, minlength=len(table.sensors))
    order = np.argsort(table.sensor, kind="stable")
    from_end = np.empty(len(order), np.int64)
    from_end[order] = np.repeat(np.cumsum(counts), counts) - np.arange(len(order))
    kept = from_end <= each
    recent = Table(table.sensors, table.time[kept], table.sensor[kept], table.value[kept])

    engine = Engine(settings=Settings(max_sensors=len(table.sensors)))
    for name in tested:
        if sensor := engine.roster.admit(name):
            sensor.column = sensor.index
            sensor.follow(engine.settings)
    for reading in recent.readings():
        engine.feed(*reading)
    sensors = engine.roster.by_name
    for sensor in sensors.values():
        sensor.detach()
    return HeadStart(
        {name: sensor.dump() for name, sensor in sensors.items()},
        {name for name, sensor in sensors.items() if sensor.is_counter},
        engine.roster.budgets[None].peaks,
    )
