"""Plants whose incidents were labelled by their publishers: is an alert open at the right times?

A set's score is the share of an incident that an alert is open for, less the same share of the
healthy time. A detector that never alerts scores 0, and so does one that always does.

Each folder of plants/ is a set. Its live.csv lists the runs and the end of each one's history.
A run is RUN.csv.gz, with RUN.incidents.csv.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.command import read_rows
from benchmarks.accuracy.figures import SHARE, Figure
from benchmarks.accuracy.recordings import Alert, Mode, Recording, alone, in_alarm, with_model
from benchmarks.accuracy.variants import workers

_CLEARING = 12  # readings after an incident, which count as neither faulty nor healthy
_MEAN = "mean"
_FLOORS = {
    _MEAN: 0.42, "chemical": 0.80, "pump-rig": 0.60, "rivers": 0.33, "servers": 0.17, "wells": 0.20,
}  # fmt: skip
_MODEL_FLOORS = {
    _MEAN: 0.52, "chemical": 0.88, "pump-rig": 0.65, "rivers": 0.53, "servers": 0.17, "wells": 0.40,
}  # fmt: skip


class Run(NamedTuple):
    folder: Path
    name: str
    live_from: str


class Cover(NamedTuple):
    """How the alerts of one run lie against its incidents."""

    held: list[float]  # of each incident, the share with an alert open
    healthy: int  # rows
    false: int  # healthy rows with an alert open


class Score(NamedTuple):
    held: float
    false: float

    @property
    def net(self) -> float:
        return self.held - self.false


def plants(data: Path, scratch: Path, mode: Mode, floors: dict[str, float]) -> list[Figure]:
    runs = plant_runs(data)
    with workers() as pool:
        scores = set_scores(runs, pool.map(partial(replay_run, mode=mode), runs))
    figures = []
    for name, score in {_MEAN: mean_score(scores.values()), **scores}.items():
        part = "" if name == _MEAN else name
        figures += [
            Figure("score", score.net, ".3f", floor=floors.get(name, -np.inf), part=part),
            Figure("held", score.held, SHARE, part=part),
            Figure("false", score.false, SHARE, part=part),
        ]
    return figures


def plant_runs(data: Path, share: slice = slice(None)) -> list[Run]:
    """`share` picks among the runs of each set."""
    return [
        Run(index.parent, name, live_from)
        for index in sorted(data.glob("plants/*/live.csv"))
        for name, live_from in read_rows(index)[1:][share]
    ]


def replay_run(run: Run, mode: Mode) -> Cover:
    site = Recording.read(run.folder / f"{run.name}.csv.gz", run.live_from)
    labels = [row[:2] for row in read_rows(run.folder / f"{run.name}.incidents.csv")[1:]]
    incidents = np.array(labels, "datetime64[s]").astype(float).tolist()
    return cover(site, incidents, mode(site)(site.values))


def cover(site: Recording, incidents: Iterable[Sequence[float]], alerts: list[Alert]) -> Cover:
    """An incident is a start and an end. Only the live rows count."""
    times = site.times[site.live :]
    alarmed, healthy, held = in_alarm(alerts, times), np.full(len(times), True), []
    for start, end in incidents:
        first, stop = np.searchsorted(times, start), np.searchsorted(times, end, "right")
        healthy[first : np.searchsorted(times, end + _CLEARING * site.step, "right")] = False
        if first < stop:  # the next row counts too, as a slot is judged only once it has closed
            held.append(float(alarmed[first : stop + 1].mean()))
    return Cover(held, int(healthy.sum()), int(alarmed[healthy].sum()))


def set_scores(runs: Iterable[Run], covers: Iterable[Cover]) -> dict[str, Score]:
    """Within a set, each incident weighs the same, and so does each healthy row."""
    sets: dict[str, list[Cover]] = {}
    for run, each in zip(runs, covers, strict=True):
        sets.setdefault(run.folder.name, []).append(each)
    return {
        name: Score(
            fmean(share for each in own for share in each.held),
            sum(each.false for each in own) / sum(each.healthy for each in own),
        )
        for name, own in sets.items()
    }


def mean_score(scores: Iterable[Score]) -> Score:
    return Score(*map(fmean, zip(*scores, strict=True)))


CASES = {
    "plants": partial(plants, mode=alone, floors=_FLOORS),
    "plants-model": partial(plants, mode=with_model, floors=_MODEL_FLOORS),
}
