"""The ordinary sites again, with faults that no limit on a sensor would catch."""

from functools import partial
from pathlib import Path

from benchmarks.accuracy.figures import COUNT, SHARE, Figure
from benchmarks.accuracy.recordings import alone, site_paths
from benchmarks.accuracy.subtle_faults import BRIEF, HOURS, WEAR, subtle_faults
from benchmarks.accuracy.trials import share_found, shares_found, trial
from benchmarks.accuracy.variants import workers

_FLOOR = 0.48  # of all the kinds, wear among them
_WEAR_FLOOR = 0.40


def subtle(data: Path, scratch: Path) -> list[Figure]:
    with workers() as pool:
        trials = list(pool.map(partial(trial, mode=alone, plan=subtle_faults), site_paths(data)))
    brief = shares_found(trials, BRIEF)
    return [
        Figure("found", share_found(trials, HOURS), SHARE, floor=_FLOOR),
        Figure("faults", sum(each.tried.total() for each in trials), COUNT),
        *(Figure(kind, share, SHARE, part="brief") for kind, share in brief.items()),
        Figure("found", share_found(trials, [WEAR]), SHARE, floor=_WEAR_FLOOR, part=WEAR),
        Figure("faults", sum(each.tried[WEAR] for each in trials), COUNT, part=WEAR),
    ]
