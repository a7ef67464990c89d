"""A table as the sensors x slots matrix that diagnosis works on."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from offspan.ingest.table import Table
from offspan.kernels.terms import Kind
from offspan.support import phrases
from offspan.support.arrays import Flags, Floats, Indices
from offspan.support.errors import InputError
from offspan.support.local_time import local_clock
from offspan.support.periods import DAY
from offspan.support.zones import zone_named
from offspan.training.slotting import infer_step, slot_table

LEAST_SLOTS = 24
# Past either of these, readings are averaged into longer slots, to keep a run to a few minutes.
_USUAL_SLOTS = 100_000
_USUAL_CELLS = 3_000_000
_MOST_CELLS = 30_000_000  # with a given step; about 3 GB of working memory
_ROUND_STEPS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, DAY)


@dataclass(frozen=True)
class Layout:
    sensors: list[str]  # those with enough readings, by name, which is the order of the rows
    columns: Indices  # where each of them stood in the table
    left_out: list[str]
    timezone: str
    step: float
    times: Floats  # at which each slot starts
    readings: Floats  # slot means, NaN where missing
    counters: Flags  # which sensors only ever grow
    angles: dict[str, float]  # where each one's own circle begins: 0 or -180

    def values(self) -> Floats:
        """The readings, with each counter's turned into a rate a second."""
        values = self.readings.copy()
        for row in np.flatnonzero(self.counters):
            values[row] = _rates(values[row], self.step)
        return values

    def is_counter(self, name: str) -> bool:
        return bool(self.counters[self.sensors.index(name)])

    def as_read(self, name: str, values: Floats) -> Floats:
        """An angle's figures, back on its own circle."""
        if name not in self.angles:
            return values
        return (values - self.angles[name]) % 360 + self.angles[name]

    def clock(self) -> Floats:
        """Each slot's middle on the local clock's face, in seconds since 1970."""
        return local_clock(self.times, zone_named(self.timezone)) + self.step / 2


def lay_out(table: Table, timezone: str, step: float | None, kinds: Mapping[str, Kind]) -> Layout:
    if len(np.unique(table.time)) < LEAST_SLOTS:
        raise _too_short()
    _refuse_stray_times(table, timezone)
    length, count = float(table.time[-1] - table.time[0]), len(table.sensors)
    if step is None:
        step = infer_step(table)
        shortest = length / min(_USUAL_SLOTS, _USUAL_CELLS / count)
        if step < shortest:
            step = next((s for s in _ROUND_STEPS if s >= shortest), _ROUND_STEPS[-1])
    if count * length / step > _MOST_CELLS:
        raise InputError(
            f"{phrases.counted(count, 'sensor')} in {math.ceil(length / step):,} slots is more "
            f"than {_MOST_CELLS:,} values; give a longer --step, or a range with --from and --to"
        )
    table, angles = _unwrapped(table, kinds)
    times, matrix = slot_table(table, step, timezone)
    kept = np.count_nonzero(~np.isnan(matrix), axis=0) >= LEAST_SLOTS
    counters = np.zeros(count, bool)
    for k in np.flatnonzero(kept):
        kind = kinds.get(table.sensors[k])
        counters[k] = kind == "counter" if kind else _is_counter(matrix[:, k])
        if counters[k]:
            kept[k] = np.count_nonzero(~np.isnan(_rates(matrix[:, k], step))) >= LEAST_SLOTS // 2
    if not kept.any():
        raise _too_short()
    # By name, so that the order of a table's columns cannot change the result.
    columns = sorted(np.flatnonzero(kept).tolist(), key=lambda k: _natural(table.sensors[k]))
    return Layout(
        sensors=[table.sensors[column] for column in columns],
        columns=np.array(columns, np.int32),
        left_out=[name for name, keep in zip(table.sensors, kept, strict=True) if not keep],
        timezone=timezone,
        step=step,
        times=times,
        readings=np.ascontiguousarray(matrix.T[columns]),
        counters=counters[columns],
        angles=angles,
    )


def _unwrapped(table: Table, kinds: Mapping[str, Kind]) -> tuple[Table, dict[str, float]]:
    """With each angle within half a turn of its mean direction, so that 359 lies next to 1."""
    if "angle" not in kinds.values():
        return table, {}
    values, angles = table.value.copy(), {}
    for index, name in enumerate(table.sensors):
        if kinds.get(name) == "angle" and (own := table.sensor == index).any():
            angles[name] = -180.0 if values[own].min() < 0 else 0.0
            mean = np.angle(np.exp(1j * np.radians(values[own])).sum(), deg=True)
            values[own] -= 360 * np.round((values[own] - mean) / 360)
    return replace(table, value=values), angles


def _rates(totals: Floats, step: float) -> Floats:
    """Growth a second, but for a reset and after a gap that is longer than the counter's usual."""
    present = np.flatnonzero(~np.isnan(totals))
    growth, slots = np.diff(totals[present]), np.diff(present)
    known = (growth >= 0) & (slots <= np.median(slots))
    rates = np.full(len(totals), np.nan)
    # Single precision drops the rounding of the subtraction, which would pass for a signal.
    rates[present[1:][known]] = (growth / (slots * step))[known].astype(np.float32)
    return rates


def _natural(name: str) -> tuple[str, str]:
    """A key that sorts pump 2 before pump 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name), name


def _too_short() -> InputError:
    return InputError(
        f"diagnosis needs a sensor with readings in at least {LEAST_SLOTS} slots; "
        "give a longer history or a shorter --step"
    )


def _refuse_stray_times(table: Table, timezone: str) -> None:
    """One reading from 1970 would stretch the slots over decades."""
    gaps = np.diff(table.time)
    widest = int(np.argmax(gaps))
    if gaps[widest] > 0.9 * gaps.sum():
        before, after = (phrases.moment(t, zone_named(timezone)) for t in table.time[widest:][:2])
        raise InputError(
            f"nearly all of this time is one gap, from {before} to {after}; "
            "choose a side of it with --from or --to"
        )


def _is_counter(readings: Floats) -> bool:
    """Whether the readings rise far more often than they fall, and fall only by starting again."""
    growth = np.diff(readings)
    rises, falls = np.count_nonzero(growth > 0), np.count_nonzero(growth < 0)
    return bool(rises >= LEAST_SLOTS and falls <= 0.01 * rises)
