"""How well a model predicts readings, so that two can be compared."""

from collections import defaultdict
from math import isnan

import numpy as np

from offspan.engine.engine import Engine
from offspan.engine.sensors.sensor import Sensor
from offspan.ingest.table import Table
from offspan.model.model import Model
from offspan.training.history import ranges
from offspan.training.rehearsal import latest

_WORST = 0.5  # of a sensor's range: no reading counts for more, and one not predicted counts so


def model_error(model: Model, table: Table) -> float:
    """The mean miss of a reading, as a share of its sensor's range, on a gateway with that model.

    Half is the routine's miss, and half that of the other sensors, where there are any.
    """
    by_routine, by_others = (defaultdict[str, list[tuple[float, float]]](list) for _ in range(2))

    def note_slot(sensor: Sensor) -> None:
        if not isnan(sensor.slot_expected):
            by_others[sensor.name].append((sensor.slot_value, sensor.slot_expected))

    engine, known, reporting = Engine(model), set(model.sensors), set[str]()
    engine.trace_slots(note_slot)
    for name, value, time in latest(table).readings():
        reporting.add(name)
        if name in known:
            engine.feed(name, value, time)
            if not isnan((sensor := engine.roster.by_name[name]).usual):
                by_routine[name].append((sensor.value, sensor.usual))
    engine.flush()
    errors = [
        _error(by_routine[n]) + _error(by_others[n] or by_routine[n]) for n in sorted(reporting)
    ]
    return sum(errors) / 2 / max(len(errors), 1)


def _error(pairs: list[tuple[float, float]]) -> float:
    if not pairs:
        return _WORST
    values, expected = np.array(pairs).T
    return float(np.minimum(np.abs(values - expected) / ranges(values[:, None])[1], _WORST).mean())
