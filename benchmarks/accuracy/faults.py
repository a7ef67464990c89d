"""Faults that anyone would see on a chart, added to a real site one a week."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.recordings import Recording
from offspan.support.arrays import Floats
from offspan.support.periods import DAY, HOUR, WEEK

HOURS = {
    "spike": 0, "offset": 12, "outage": 8, "off hours": 8, "drift": 96, "noise": 12, "stuck": 24,
}  # fmt: skip
_TRIES = 200


class Fault(NamedTuple):
    kind: str
    column: int
    rows: slice
    values: Floats


def weekly_faults(
    site: Recording, kinds: Iterator[str], random: np.random.Generator
) -> list[Fault]:
    faults: list[Fault] = []
    week = site.rows(WEEK)
    for monday in range(site.live, len(site.times) - week + 1, week):
        kind = next(kinds)
        length = site.rows(HOURS[kind] * HOUR)
        for _ in range(_TRIES):
            column = int(random.integers(len(site.sensors)))
            first = monday + int(random.integers(site.rows(6 * DAY) - length))
            if column in [fault.column for fault in faults[-2:]]:
                continue
            if fault := _attempt(site, kind, column, slice(first, first + length), random):
                faults.append(fault)
                break
    return faults


def _attempt(
    site: Recording, kind: str, column: int, rows: slice, random: np.random.Generator
) -> Fault | None:
    """Sizes are shares of the span between the last three weeks' 5% and 95% quantiles."""
    series = site.values[:, column]
    true, past = series[rows], series[max(rows.start - site.rows(3 * WEEK), 0) : rows.start]
    low, high = np.nanquantile(past, [0.05, 0.95])
    span, way, progress = high - low, random.choice([-1, 1]), np.linspace(0, 1, len(true))
    half_a_day_ago = series[rows.start - site.rows(DAY / 2) :][: len(true)]
    eased = np.minimum(4 * np.arange(1, len(true) + 1) / len(true), 1)
    faulty = {
        "spike": true + 2 * span,
        "offset": true + 0.6 * way * span,
        "outage": low + (true - low) / 20,
        "off hours": true + eased * (half_a_day_ago - true),
        "drift": true + 1.5 * way * span * progress,
        "noise": true + 0.3 * span * random.normal(size=len(true)),
        "stuck": np.full(len(true), true[0]),
    }[kind]
    if not span > 0 or np.isnan(faulty + true).mean() > 0.1:
        return None
    change = np.abs(faulty - true)
    if kind == "stuck":
        shows = np.nanmean(change) > 0.15 * span and np.mean(true[1:] != true[:-1]) > 0.5
    elif kind in ("spike", "offset", "noise"):
        usual_jump = np.nanquantile(np.abs(np.diff(past)), 0.99 if kind == "noise" else 0.999)
        shows = np.nanmax(change) > 1.5 * usual_jump
    else:  # its second half lies well outside the same hours of the last fortnight
        half, day = len(true) // 2, site.rows(DAY)
        starts = range(rows.start - day, max(rows.start - 15 * day, -1), -day)
        usual = [np.nanmean(series[start + half : start + len(true)]) for start in starts]
        level = np.nanmean(faulty[half:])
        shows = abs(level - np.clip(level, np.nanmin(usual), np.nanmax(usual))) > 0.2 * span
    return Fault(kind, column, rows, faulty) if shows else None
