"""Faults that keep a sensor within its usual range. Some may be impossible to see."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from benchmarks.accuracy.faults import COPIES, TRIES, eased, usual_range
from benchmarks.accuracy.recordings import Recording
from benchmarks.accuracy.trials import Fault
from offspan.support.arrays import Floats
from offspan.support.periods import DAY, HOUR, WEEK

WEAR = "wear"
BRIEF = {
    "weak": 96, "capped": 72, "sluggish": 72, "hunting": 24, "leak": 96, "swapped": 48,
    "together": 12,
}  # fmt: skip
HOURS = {**BRIEF, WEAR: 6 * WEEK / HOUR}
_ROOM_FOR_WEAR = 11 * WEEK
_LAG = 4 * HOUR  # of a sluggish sensor
_LEAST_CHANGE = 0.1  # on average, as a share of the usual span


def subtle_faults(site: Recording, copies: int = COPIES) -> list[list[Fault]]:
    """So many copies with a brief fault each week, and as many again with wear alone."""
    kinds, room, random = cycle([WEAR]), site.rows(_ROOM_FOR_WEAR), np.random.default_rng(1)
    worn = [_one_copy(site, kinds, room, random) for _ in range(copies)]
    return brief_faults(site, copies) + worn


def brief_faults(site: Recording, copies: int) -> list[list[Fault]]:
    kinds, random = cycle(BRIEF), np.random.default_rng(0)
    return [_one_copy(site, kinds, site.rows(WEEK), random) for _ in range(copies)]


def _one_copy(
    site: Recording, kinds: Iterator[str], room: int, random: np.random.Generator
) -> list[Fault]:
    """A fault in each `room` rows. The next spares its sensors, whose alert may still be open."""
    faults: list[Fault] = []
    for start in range(site.live, len(site.times) - room + 1, room):
        kind, spared = next(kinds), set(faults[-1].columns if faults else ())
        length = site.rows(HOURS[kind] * HOUR)
        count = {"swapped": 2, "together": max(len(site.sensors) // 3, 3)}.get(kind, 1)
        for _ in range(TRIES):
            first = start + int(random.integers(room - length - site.rows(DAY)))
            columns = random.permutation(len(site.sensors))[:count].tolist()
            rows = slice(first, first + length)
            if spared.isdisjoint(columns) and (new := _attempt(site, kind, columns, rows, random)):
                faults.append(new)
                break
    return faults


def _attempt(
    site: Recording, kind: str, columns: list[int], rows: slice, random: np.random.Generator
) -> Fault | None:
    true = site.values[rows, columns]
    low, high = np.transpose([usual_range(site, column, rows.start) for column in columns])
    span, gaps = high - low, np.isnan(true)
    if not span.min() > 0 or gaps[0].any() or gaps.mean() > 0.1:
        return None
    alike = np.ptp(low + high) <= span.min() and span.max() <= 2 * span.min()
    if kind == "swapped" and not alike:  # the swap would be plain to see
        return None
    faulty = _faulty(kind, true, low, span, site.step, random)
    faulty = np.where(gaps | np.isnan(faulty), true, faulty)
    matters = np.nanmean(np.abs(faulty - true) / span) >= _LEAST_CHANGE
    return Fault(kind, columns, rows, faulty) if matters else None


def _faulty(
    kind: str, true: Floats, low: Floats, span: Floats, step: float, random: np.random.Generator
) -> Floats:
    row, onset = np.arange(len(true))[:, None], eased(len(true))[:, None]
    either_way = span * random.choice([-1, 1], len(span))
    period = max(random.uniform(1, 3) * HOUR / step, random.uniform(5, 8))  # in rows
    if kind == "sluggish":
        return _lagging(true, min(step / _LAG, 1))
    faulty: dict[str, Floats] = {
        "weak": true - 0.4 * onset * (true - low),
        "capped": np.minimum(true, low + span / 2),
        "hunting": true + 0.2 * onset * span * np.sin(2 * np.pi * row / period),
        "leak": true + 0.25 * onset * span,
        "swapped": np.fliplr(true),
        "together": true + 0.25 * onset * either_way,
        WEAR: true + 0.6 * either_way * row / (len(true) - 1),
    }
    return faulty[kind]


def _lagging(true: Floats, gain: float) -> Floats:
    shown = true.copy()
    for row in range(1, len(true)):
        shown[row] = shown[row - 1] + gain * np.nan_to_num(true[row] - shown[row - 1])
    return shown
