"""Replays a site as it is and with faults added, and counts the faults that an alert names."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.recordings import Alert, Mode, Recording, in_alarm
from offspan.support.arrays import Floats


class Fault(NamedTuple):
    kind: str
    columns: list[int]
    rows: slice
    values: Floats  # rows x columns


Plan = Callable[[Recording], list[list[Fault]]]  # the faults of each copy of a site


class Trial(NamedTuple):
    weekly: float  # alerts in the untouched live weeks
    alarmed: float  # the share of those weeks with an alert open
    found: Counter[str]  # by kind
    tried: Counter[str]


def trial(path: Path, mode: Mode, plan: Plan) -> Trial:
    """A fault is not counted if its sensor is named at that time even without it."""
    site = Recording.read(path)
    detect, live = mode(site), site.times[site.live :]
    untouched, found, tried = detect(site.values), Counter[str](), Counter[str]()
    for faults in plan(site):
        if fair := [fault for fault in faults if not is_named(site, fault, untouched)]:
            alerts = detect(spoiled(site, faults))
            tried.update(fault.kind for fault in fair)
            found.update(fault.kind for fault in fair if is_named(site, fault, alerts))
    weekly = sum(alert.start >= live[0] for alert in untouched) / site.live_weeks
    return Trial(weekly, float(in_alarm(untouched, live).mean()), found, tried)


def spoiled(site: Recording, faults: Iterable[Fault]) -> Floats:
    values = site.values.copy()
    for fault in faults:
        values[fault.rows, fault.columns] = fault.values
    return values


def is_named(site: Recording, fault: Fault, alerts: list[Alert]) -> bool:
    """Whether an alert takes in any of its sensors while it lasts."""
    times = site.times[fault.rows]
    last = max(times[-1], times[0] + site.step)
    return any(
        times[0] <= alert.named.get(column, -np.inf) <= last
        for alert in alerts
        for column in fault.columns
    )


def shares_found(trials: Sequence[Trial], kinds: Iterable[str]) -> dict[str, float]:
    """For each of these kinds that was tried, over all the sites."""
    found = sum((each.found for each in trials), Counter[str]())
    tried = sum((each.tried for each in trials), Counter[str]())
    return {kind: found[kind] / tried[kind] for kind in kinds if tried[kind]}


def share_found(trials: Sequence[Trial], kinds: Iterable[str]) -> float:
    """Each kind weighs the same, however often it could be placed. NaN if none was tried."""
    return fmean(shares_found(trials, kinds).values() or [np.nan])
