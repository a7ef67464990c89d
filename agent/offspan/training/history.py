"""A table made ready for the cross-sensor fit: slotted, and without its broken sensors."""

from dataclasses import dataclass, replace

import numpy as np

from offspan.engine.grid import Grid
from offspan.support.arrays import Flags, Floats, Indices
from offspan.support.errors import InputError
from offspan.support.zones import zone_named
from offspan.training import robust

LEAST_SLOTS = 100
_LEAST_COVERAGE = 0.1
_LEAST_READINGS = 50
_STUCK_TIMES, _STUCK_SLOTS = 4, 12  # as on the gateway
_USUAL_SPELLS = 0.98


class TooLittleHistory(InputError):
    """The message says how much is needed."""


@dataclass(frozen=True)
class History:
    """Slots x sensors, NaN where missing. A counter's values are its growth a second."""

    step: float
    starts: Floats
    day: Indices  # of each slot, on the local clock
    slot: Indices  # of that day
    values: Floats

    @classmethod
    def of(cls, starts: Floats, values: Floats, step: float, timezone: str) -> "History":
        grid = Grid(step, zone_named(timezone))
        places = np.array([grid.place(start) for start in starts.tolist()], np.int32).reshape(-1, 2)
        return cls(step, starts, places[:, 0], places[:, 1], values)

    @property
    def weekday(self) -> Indices:
        return (self.day + 3) % 7

    @property
    def filled(self) -> Flags:
        """The slots in which any sensor reported."""
        return np.asarray(np.isfinite(self.values).any(axis=1))

    def without(self, slots: Flags) -> "History":
        return replace(self, values=np.where(slots[:, None], np.nan, self.values))


def as_rates(values: Floats, starts: Floats, counter: Flags) -> None:
    """Turn counters' totals into growth a second, in place. A reset leaves a hole."""
    for column in np.flatnonzero(counter):
        present = np.flatnonzero(np.isfinite(values[:, column]))
        growth = np.diff(values[present, column], prepend=np.nan)
        seconds = np.diff(starts[present], prepend=np.nan)
        values[present, column] = np.where(growth >= 0, growth / seconds, np.nan)


def drop_stuck_spells(values: Floats) -> None:
    """Blank, in place, each spell in which a value stays put far longer than it usually does."""
    for column in values.T:
        present = np.flatnonzero(np.isfinite(column))
        begins = np.flatnonzero(np.diff(column[present], prepend=np.nan) != 0)
        lengths = np.diff(begins, append=len(present))
        if len(lengths) >= 30:
            limit = max(_STUCK_TIMES * np.quantile(lengths, _USUAL_SPELLS), _STUCK_SLOTS)
            # Spells that take up a quarter of the time, again and again, are how the sensor rests.
            long = lengths > limit
            if long.sum() <= 3 or lengths[long].sum() < len(present) / 4:
                column[present[np.repeat(long, lengths)]] = np.nan


def reason_to_leave_out(column: Floats, slots: int) -> str | None:
    present = column[np.isfinite(column)]
    if not len(present):
        return "no readings"
    if present.min() == present.max():
        return "constant"
    if len(present) < max(_LEAST_COVERAGE * slots, _LEAST_READINGS):
        return f"readings in only {len(present)} of {slots} slots"
    return None


def resolution_of(values: Floats) -> Floats:
    """Each sensor's smallest change from one slot to the next; 0 where it has none."""
    changes = np.abs(np.diff(values, axis=0))
    least: Floats = np.fmin.reduce(np.where(changes > 0, changes, np.nan), axis=0)
    return np.nan_to_num(least)


def has_two_states(values: Floats) -> Flags:
    span = np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0)
    return np.asarray(span < 1.5 * resolution_of(values))


def ranges(values: Floats) -> tuple[Floats, Floats]:
    """Each sensor's low end and range, unmoved by wild readings."""
    low, high = robust.quantile(values, 0.01), robust.quantile(values, 0.99)
    inner = robust.quantile(values, 0.9) - robust.quantile(values, 0.1)
    whole = np.sqrt(robust.mean((values - low) ** 2)) * 4
    span = np.where(inner > 0, np.minimum(high - low, 10 * inner), high - low)
    span = np.where(span > 0, span, whole)
    return np.nan_to_num(low), np.where(span > 1e-100, span, 1.0)
