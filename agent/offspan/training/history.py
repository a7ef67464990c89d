"""A table made ready for the cross-sensor fit: slotted, and without its broken sensors."""

import logging
from collections.abc import Sequence
from datetime import tzinfo
from itertools import compress
from math import isfinite

import numpy as np

from offspan.ingest.table import Table
from offspan.model.header import Row
from offspan.support import phrases
from offspan.support.arrays import Flags, Floats
from offspan.support.errors import InputError
from offspan.support.periods import DAY
from offspan.training import robust

_log = logging.getLogger(__name__)
_LEAST_SLOTS = 100
_LEAST_DAYS = 14  # each weekday twice
_FAR = 3  # times the span of the rest of the history
_LEAST_COVERAGE = 0.1
LEAST_READINGS = 50
_STUCK_TIMES, _STUCK_SLOTS = 4, 12  # as on the gateway
_USUAL_SPELLS = 0.98

Stretch = tuple[float, float]  # from a time up to, but not at, another. Either may be infinite


class TooLittleHistory(InputError):
    """The message says how much is needed."""


def usable(table: Table) -> Table:
    """Without the values that an engine would refuse, and the odd stamp from a wrong clock."""
    kept = np.abs(table.value) <= 1e30
    if not kept.any():
        raise InputError("the history has no readings")
    first, last = np.quantile(table.time, [0.01, 0.99], method="nearest")
    reach = max(_FAR * (last - first), DAY)
    kept &= (table.time >= first - reach) & (table.time <= last + reach)
    if kept.all():
        return table
    _log.warning("skipped %d readings whose time or value is far out of range", (~kept).sum())
    return table.where(kept)


def within(table: Table, stretches: Sequence[Stretch], zone: tzinfo) -> Table:
    """The readings in any of the stretches, each of which must hold some. With none, all."""
    if not stretches:
        return table
    kept = np.zeros(len(table.time), bool)
    for start, end in stretches:
        named = "..".join(phrases.moment(t, zone) if isfinite(t) else "" for t in (start, end))
        if not start < end:
            raise InputError(f"the healthy stretch {named} must begin before it ends")
        inside = (table.time >= start) & (table.time < end)
        if not inside.any():
            first, last = (phrases.moment(time, zone) for time in table.time[[0, -1]].tolist())
            raise InputError(
                f"the healthy stretch {named} holds no readings; the history runs from {first} to "
                f"{last} {zone}"
            )
        kept |= inside
    return table.where(kept)


def seconds_covered(times: Floats, stretches: Sequence[Stretch]) -> float:
    """From the first of the times to the last, less what lies between the stretches."""
    covered, reached = 0.0, float(times[0])
    for start, end in sorted(stretches) or [(times[0], times[-1])]:
        until = min(end, float(times[-1]))
        covered += max(until - max(start, reached), 0.0)
        reached = max(reached, until)
    return covered


def choose_row(starts: Floats, step: float, asked: Row | None) -> Row:
    """What the slots with readings are enough for. TooLittleHistory if that is not `asked`."""
    if len(starts) < _LEAST_SLOTS:
        raise TooLittleHistory(
            f"too little history: {len(starts)} slots of {step:g} s have readings, and training "
            f"needs at least {_LEAST_SLOTS} ({phrases.span(_LEAST_SLOTS * step)}), or "
            f"{_LEAST_DAYS} days to learn a daily shape; record more, or run with no model"
        )
    _, slots = np.unique((starts - starts[0]) // DAY, return_counts=True)
    days = int((slots >= DAY / step / 4).sum())
    if asked in ("day", "both") and days < _LEAST_DAYS:
        raise TooLittleHistory(
            f"learning the week takes at least {_LEAST_DAYS} days of history, and there are "
            f"{days}; record more, or leave out --row"
        )
    return asked or ("both" if days >= _LEAST_DAYS and step < DAY else "instant")


def as_rates(values: Floats, starts: Floats, counter: Flags) -> None:
    """Turn counters' totals into growth a second, in place. A reset leaves a hole."""
    for column in np.flatnonzero(counter):
        present = np.flatnonzero(np.isfinite(values[:, column]))
        growth = np.diff(values[present, column], prepend=np.nan)
        seconds = np.diff(starts[present], prepend=np.nan)
        values[present, column] = np.where(growth >= 0, growth / seconds, np.nan)


def drop_stuck_spells(values: Floats, can_stick: Flags) -> None:
    """Blank, in place, each spell in which a value stays put far longer than it usually does."""
    for column in compress(values.T, can_stick):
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
    if len(present) < max(_LEAST_COVERAGE * slots, LEAST_READINGS):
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
