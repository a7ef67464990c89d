"""Moves what is learned between training's arrays and an engine's sensors."""

import numpy as np

from offspan._native import Detector
from offspan.engine.alarms.watch import learn_from
from offspan.engine.engine import Engine
from offspan.kernels.stored import ROUTINE_HOURS, get_field, teach_relation, teach_routine
from offspan.kernels.terms import KINDS, LEAST_RANK
from offspan.kernels.version2 import teach_reference
from offspan.model.model import Model
from offspan.support.arrays import Floats
from offspan.support.periods import DAY, HOUR
from offspan.training.relations import Relations


def rows_of(model: Model) -> Floats:
    """Its R, sensors x rank, as the rehearsal left it."""
    rows = []
    for index in range(len(model.site_sensors)):
        model.learned.give(index, detector := Detector(), ("relation.",))
        rows.append(get_field(detector, "relation.row")[: max(model.rank, LEAST_RANK)])
    vectors, sizes, _ = np.linalg.svd(np.array(rows, np.float64), full_matrices=False)
    return np.asarray(vectors * sizes)[:, : model.rank]


def give_relations(engine: Engine, names: list[str], found: Relations) -> None:
    for name, mean, row, noise in zip(names, found.means, found.rows, found.noises, strict=True):
        teach_relation(engine.roster.add(name), mean, row.tolist(), noise, found.slots)


def ready_for_new_stream(engine: Engine, names: list[str], clock: Floats, values: Floats) -> None:
    """A sensor whose rehearsal was short of four weeks learns its day from the slots.

    `clock` is each slot's start on the local clock, and `values` is slots x sensors.
    """
    lately = clock > clock[-1] - ROUTINE_HOURS * HOUR
    hour = (clock[lately] // HOUR % ROUTINE_HOURS).astype(np.intp)
    span = min(float(np.ptp(clock)), ROUTINE_HOURS * HOUR)
    for name, column in zip(names, values[lately].T, strict=True):
        if (sensor := engine.roster.by_name.get(name)) is None:
            continue
        has_day = KINDS[sensor.kind] != "angle" and not sensor.has_rhythm
        if sensor.is_warm and sensor.age < span - DAY and has_day:
            known = np.isfinite(column)
            with np.errstate(invalid="ignore"):
                sums = np.bincount(hour[known], column[known], ROUTINE_HOURS)
                means = sums / np.bincount(hour[known], minlength=ROUTINE_HOURS)
            teach_routine(sensor, means.tolist())
            teach_reference(sensor)
        if sensor.alarm:
            learn_from(sensor, sensor.alarm)
        sensor.hold_reference()
        sensor.detach()
