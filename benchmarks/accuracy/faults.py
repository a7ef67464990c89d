"""Faults that anyone would see on a chart, added to a real site one a week."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from benchmarks.accuracy.recordings import Recording
from benchmarks.accuracy.trials import Fault
from offspan.support.arrays import Floats
from offspan.support.periods import DAY, HOUR, WEEK

HOURS = {
    "spike": 0, "offset": 12, "outage": 8, "off hours": 8, "drift": 96, "noise": 12, "stuck": 24,
}  # fmt: skip
COPIES = 3  # of each site
TRIES = 200  # to find a place for a fault


def plain_faults(site: Recording, copies: int = COPIES) -> list[list[Fault]]:
    kinds, random = cycle(HOURS), np.random.default_rng(0)
    return [_weekly_faults(site, kinds, random) for _ in range(copies)]


def usual_range(site: Recording, column: int, row: int) -> Floats:
    """The 5% and 95% quantiles of the three weeks before. Faults are sized by their span."""
    return np.nanquantile(_past(site, column, row), [0.05, 0.95])


def eased(rows: int) -> Floats:
    """The strength of a fault that sets in over its first quarter."""
    return np.minimum(4 * np.arange(1, rows + 1) / rows, 1.0)


def _past(site: Recording, column: int, row: int) -> Floats:
    return site.values[max(row - site.rows(3 * WEEK), 0) : row, column]


def _weekly_faults(
    site: Recording, kinds: Iterator[str], random: np.random.Generator
) -> list[Fault]:
    faults: list[Fault] = []
    week = site.rows(WEEK)
    for monday in range(site.live, len(site.times) - week + 1, week):
        kind = next(kinds)
        length = site.rows(HOURS[kind] * HOUR)
        for _ in range(TRIES):
            column = int(random.integers(len(site.sensors)))
            first = monday + int(random.integers(site.rows(6 * DAY) - length))
            if any(column in fault.columns for fault in faults[-2:]):
                continue
            if fault := _attempt(site, kind, column, slice(first, first + length), random):
                faults.append(fault)
                break
    return faults


def _attempt(
    site: Recording, kind: str, column: int, rows: slice, random: np.random.Generator
) -> Fault | None:
    series = site.values[:, column]
    true, past = series[rows], _past(site, column, rows.start)
    low, high = usual_range(site, column, rows.start)
    span, way, progress = high - low, random.choice([-1, 1]), np.linspace(0, 1, len(true))
    half_a_day_ago = series[rows.start - site.rows(DAY / 2) :][: len(true)]
    faulty = {
        "spike": true + 2 * span,
        "offset": true + 0.6 * way * span,
        "outage": low + (true - low) / 20,
        "off hours": true + eased(len(true)) * (half_a_day_ago - true),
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
    return Fault(kind, [column], rows, faulty[:, None]) if shows else None
