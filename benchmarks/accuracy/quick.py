"""Half of the plants' runs, the sites and NAB's series, with no model, on one line.

The two halves share no recording, so a variant can be chosen on one and checked on the other.
Wear is left out of the subtle faults, since each one takes a replay of its own.
"""

from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.accuracy import faults, nab, plants, subtle_faults
from benchmarks.accuracy.figures import SHARE, Case, Figure
from benchmarks.accuracy.recordings import Recording, alone, site_paths
from benchmarks.accuracy.trials import Fault, share_found, trial
from benchmarks.accuracy.variants import workers

FIRST_HALF, SECOND_HALF = slice(0, None, 2), slice(1, None, 2)
_COPIES = 2


def quick(data: Path, scratch: Path, half: slice = FIRST_HALF) -> list[Figure]:
    runs, series = plants.plant_runs(data, half), nab.labelled_series(data)[half]
    with workers() as pool:  # all is queued at once, so that no worker waits for the other
        tried = pool.map(partial(trial, mode=alone, plan=_all_faults), site_paths(data, half))
        covers = pool.map(partial(plants.replay_run, mode=alone), runs)
        points = pool.map(nab.replay_series, series)
        trials, score = list(tried), plants.mean_score(plants.set_scores(runs, covers).values())
        standard = nab.standard_score(series, points)
    return [
        Figure("plants", score.net, ".3f"),
        Figure("held", score.held, SHARE),
        Figure("false", score.false, SHARE),
        Figure("sites", share_found(trials, faults.HOURS), SHARE),
        Figure("subtle", share_found(trials, subtle_faults.BRIEF), SHARE),
        Figure("alerts a week", fmean(each.weekly for each in trials)),
        Figure("in alarm", fmean(each.alarmed for each in trials), SHARE),
        Figure("NAB", standard, ".1f"),
    ]


def _all_faults(site: Recording) -> list[list[Fault]]:
    return faults.plain_faults(site, _COPIES) + subtle_faults.brief_faults(site, _COPIES)


CASES: dict[str, Case] = {"quick": quick, "quick-rest": partial(quick, half=SECOND_HALF)}
