"""Faults that last three weeks: for how much of that time is an alert on them open?"""

from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.accuracy.figures import COUNT, SHARE, Figure
from benchmarks.accuracy.recordings import Recording, alone, in_alarm, site_paths
from benchmarks.accuracy.variants import workers
from offspan.support.periods import DAY

_DAYS = 21
_SENSORS = 8  # of a site, at the most
_FLOORS = {"dead": 0.55, "shifted": 0.3}


def lasting(data: Path, scratch: Path) -> list[Figure]:
    with workers() as pool:
        sites = list(pool.map(_held, site_paths(data)))
    figures = []
    for kind, floor in _FLOORS.items():
        shares = [share for site in sites for share in site[kind]]
        figures += [
            Figure(f"{kind} sensors", len(shares), COUNT),
            Figure("in alarm", fmean(shares), SHARE, floor=floor),
        ]
    return figures


def _held(path: Path) -> dict[str, list[float]]:
    """A fault counts if it takes the sensor well outside the daily means of the weeks before."""
    whole = Recording.read(path)
    first, length = whole.live + whole.rows(16.6 * DAY), _DAYS * whole.rows(DAY)
    site = replace(
        whole, times=whole.times[: first + length], values=whole.values[: first + length]
    )
    held: dict[str, list[float]] = {kind: [] for kind in _FLOORS}
    for column in np.random.default_rng(0).permutation(len(site.sensors))[:_SENSORS]:
        past, true = site.values[first - length : first, column], site.values[first:, column]
        low, high = np.nanquantile(past, [0.05, 0.95])
        days = np.nanmean(past.reshape(_DAYS, -1), axis=1)
        faults = {"dead": low + (true - low) / 20, "shifted": true + (high - low) * (-1) ** column}
        for kind, faulty in faults.items():
            level = np.nanmean(faulty)
            outside = abs(level - np.clip(level, np.nanmin(days), np.nanmax(days)))
            if outside > 0.1 * (high - low) > 0 and np.isnan(true).mean() <= 0.1:
                values = site.values.copy()
                values[first:, column] = faulty
                alerts = [alert for alert in alone(site)(values) if column in alert.named]
                held[kind].append(float(in_alarm(alerts, site.times[first:]).mean()))
    return held
