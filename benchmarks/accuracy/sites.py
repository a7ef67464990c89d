"""Ordinary real sites: faults found against alerts a week, and a site with labelled incidents."""

from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.accuracy.baseline import baseline
from benchmarks.accuracy.command import read_rows
from benchmarks.accuracy.faults import HOURS, plain_faults
from benchmarks.accuracy.figures import COUNT, SHARE, Case, Figure, unbounded
from benchmarks.accuracy.recordings import Mode, Recording, alone, in_alarm, site_paths, with_model
from benchmarks.accuracy.trials import share_found, shares_found, trial
from benchmarks.accuracy.variants import workers

_SMALLEST = 4  # sites in the short case


def sites(data: Path, scratch: Path, mode: Mode, short: bool = False) -> list[Figure]:
    """The short case has looser limits, since chance counts for more on so few sites."""
    paths = site_paths(data)[-_SMALLEST:] if short else site_paths(data)
    with workers() as pool:
        trials = list(pool.map(partial(trial, mode=mode, plan=plain_faults), paths))
    weekly = [each.weekly for each in trials]
    figures = [
        Figure("found", share_found(trials, HOURS), SHARE, floor=0.7 if short else 0.8),
        Figure("faults", sum(each.tried.total() for each in trials), COUNT),
        Figure("sites", len(paths), COUNT),
        Figure("alerts a week", fmean(weekly), ceiling=1.2 if short else 1),
        Figure("on the worst site", max(weekly), ceiling=np.inf if short else 2.5),
        Figure("in alarm", fmean(each.alarmed for each in trials), SHARE, ceiling=0.1),
        *(
            Figure(kind, share, SHARE, floor=-np.inf if short else 0.55, part="by kind")
            for kind, share in shares_found(trials, HOURS).items()
        ),
    ]
    return unbounded(figures) if mode is baseline else figures


def waterworks(data: Path, scratch: Path, mode: Mode) -> list[Figure]:
    """An incident is covered if an alert is open during it."""
    site = Recording.read(data / "labelled/waterworks.csv.gz")
    labels = read_rows(data / "labelled/waterworks.incidents.csv")[1:]
    starts, ends = np.array(labels, "datetime64[s]").astype(float).T
    live = site.times[site.live :]
    starts, ends = starts[starts >= live[0]], ends[starts >= live[0]] + 3 * site.step
    alerts = [alert for alert in mode(site)(site.values) if alert.end > live[0]]
    meets = np.array([(alert.start <= ends) & (starts < alert.end) for alert in alerts])
    covered, other = meets.any(axis=0).mean(), (~meets.any(axis=1)).sum() / site.live_weeks
    figures = [
        Figure("incidents", len(starts), COUNT),
        Figure("covered", covered, SHARE, floor=0.5),
        Figure("other alerts a week", other, ceiling=1.3),
        Figure("in alarm", in_alarm(alerts, live).mean(), SHARE, ceiling=0.3),
    ]
    return unbounded(figures) if mode is baseline else figures


CASES: dict[str, Case] = {
    "sites": partial(sites, mode=alone),
    "sites-model": partial(sites, mode=with_model),
    "sites-baseline": partial(sites, mode=baseline),
    "sites-short": partial(sites, mode=alone, short=True),
    "waterworks": partial(waterworks, mode=alone),
    "waterworks-baseline": partial(waterworks, mode=baseline),
}
