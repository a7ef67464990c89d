"""Recorded readings on a grid of slots."""

import numpy as np

from offspan.engine.time.grid import Grid, round_step
from offspan.ingest.table import Table
from offspan.support.arrays import Floats
from offspan.support.errors import InputError
from offspan.support.zones import zone_named

MAX_CELLS = 400_000_000  # slots x sensors: 3 GB
_WELL_FILLED = 0.9  # of the typical sensor's gaps are no longer than a slot, if it keeps no step


def infer_step(table: Table) -> float:
    """The step that the typical sensor keeps, or the slot that it mostly fills."""
    steps = []
    for times, _ in table.columns():
        if len(times) > 1:
            gaps = np.diff(times)
            usual = float(np.quantile(gaps, 0.4, method="lower"))
            regular = np.mean(np.abs(gaps / usual - np.round(gaps / usual).clip(1)) < 0.2) > 0.8
            steps.append(usual if regular else float(np.quantile(gaps, _WELL_FILLED)))
    if not steps:
        raise InputError("no sensor has two readings, so there is no step to find")
    return round_step(sorted(steps)[len(steps) // 2])


def slot_table(table: Table, step: float, timezone: str) -> tuple[Floats, Floats]:
    """Return each slot's start, and a slots x sensors matrix of means in which NaN is missing."""
    grid, sensors = Grid(step, zone_named(timezone)), len(table.sensors)
    if not len(table.time):
        return np.empty(0), np.empty((0, sensors))
    first = grid.index(table.time[0])
    slots = grid.index(table.time[-1]) - first + 1
    if slots * max(sensors, 40) > MAX_CELLS:
        span = " to ".join(str(np.datetime64(int(time), "s")) for time in table.time[[0, -1]])
        raise InputError(
            f"{slots:,} slots of {step:g} s for {sensors:,} sensors, from {span} UTC, are too "
            "many to hold; give a longer --step, or a shorter history"
        )
    starts = np.array([grid.start(first + k) for k in range(slots)])
    slot = np.maximum(np.searchsorted(starts, table.time + 1e-6, side="right") - 1, 0)
    cell = slot * sensors + table.sensor
    means = np.bincount(cell, table.value, slots * sensors).astype(np.float64, copy=False)
    with np.errstate(invalid="ignore"):
        means /= np.bincount(cell, minlength=slots * sensors)
    return starts, means.reshape(slots, sensors)
