"""Fits the planned views: once to find the history's own incidents, and again without them."""

from collections.abc import Callable

import numpy as np

from offspan.detect.views import Site
from offspan.support.arrays import Flags, Floats
from offspan.support.periods import DAY
from offspan.training.calibration import Peaks, held_out_distances, in_season, peaks_of
from offspan.training.factors import Factorize
from offspan.training.history import History, resolution_of
from offspan.training.planning import Plan

_DRIFT_SECONDS, _LEAST_DRIFT_SLOTS = 3 * DAY, 72
_MOST_SET_ASIDE = 0.3  # of the slots
_HARMLESS = 0.005  # of the slots: with fewer set aside, the first calibration stands
_BESIDE = 2  # slots either side of an incident go with it


def fit_site(
    history: History,
    final: History,
    plan: Plan,
    counter: Flags,
    sample_size: int,
    factorize: Factorize,
    progress: Callable[[str], None],
) -> tuple[Site, Peaks, Flags]:
    """Return the site, its distances' peaks on held-out history, and the slots set aside.

    Delta is calibrated on `history`, and the site is then fitted to `final`, which may hold more.
    """
    resolution = resolution_of(history.values)
    drift = max(min(_DRIFT_SECONDS / history.step, len(history.starts) / 4), _LEAST_DRIFT_SLOTS)

    def fit(part: History) -> Site:
        views = tuple(view.fit(part, factorize) for view in plan.views)
        return Site(history.step, views, counter, resolution, sample_size, drift)

    set_aside = np.zeros(len(history.starts), bool)
    if not plan.views:
        return fit(history), Peaks([], 1.0), set_aside
    distances = held_out_distances(history, set_aside, fit, progress)
    set_aside = _incidents(distances, history.step)
    if set_aside.mean() > _HARMLESS:
        distances = held_out_distances(history, set_aside, fit, progress)
    progress("fitting the model")
    peaks = peaks_of(in_season(distances), history.step)
    return fit(final.without(set_aside)), peaks, set_aside


def _incidents(distances: Floats, step: float) -> Flags:
    limit = max(peaks_of(distances, step).fence, np.nanquantile(distances, 1 - _MOST_SET_ASIDE))
    far: Flags = np.convolve(distances > limit, np.ones(2 * _BESIDE + 1), "same") > 0
    return far
