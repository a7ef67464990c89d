"""The cross-sensor test in one view: a slot in, its distance from the subspace out.

The verdict is the subsampled LP's, on the latest slots, with c held near its usual value. Every
reading is also checked against a trimmed fit, and the worst join the sample, so that an event too
small for a sample to find is tested all the same. A subspace holds every multiple of a day, so
the day view also tests the site's level against that weekday's.

It is blind to a fault that keeps the sensors' relations and stays in their usual range, and to
drift slower than the offsets that follow it.
"""

from typing import NamedTuple

import numpy as np

from offspan.detect.leeway import Leeway
from offspan.detect.solver import Solver
from offspan.detect.subsample import SubsampledTest
from offspan.detect.trimmed import Fit, trimmed_fit
from offspan.detect.views import Site, View
from offspan.support.arrays import Floats, Indices

_SUSPECTS = 32
_CULPRIT = 0.8  # of Delta
_CLEARLY_OFF = 2.0  # noise scales: with the whole site off, such a sensor is named too
_LEAST_FOR_LEVEL = 3  # sensors
_SLOTS_A_SAMPLE = 8  # a kept sample is faster to test, and a new one gives a miss another chance
_LASTING = 1.3  # the mean of two slots has about 1 / 1.3 of the noise of one
_LARGEST = 1e12  # noise scales


class ViewVerdict(NamedTuple):
    distance: float  # in noise scales. Under `exact_from` it is only a bound
    expected: Floats  # in each sensor's own units
    scores: Floats  # each sensor's distance from that, in noise scales
    culprits: Indices


class SubspaceDetector:
    def __init__(self, site: Site, view: View, solver: Solver | None) -> None:
        sensors = view.centre.shape[1]
        self.test = SubsampledTest(view.rank, site.sample_size, solver)
        self.leeway = Leeway(view, site.drift_slots)
        self._site = site
        self._view = view
        self._window = np.full((view.window, sensors), np.nan)

    def step(
        self,
        values: Floats,
        rounding: Floats,
        index: int,
        follows: bool,
        slot: int,
        weekday: int,
        delta: float,
        exact_from: float,
        in_alarm: bool,
    ) -> ViewVerdict:
        view, day = self._view, self._view.row == "day"
        self._window[:-1] = self._window[1:] if follows else np.nan
        standard = self._window[-1] = view.units.standard(values)
        slots = slice(max(slot + 1 - view.window, 0), slot + 1) if day else slice(None)

        slack = self.leeway.slack
        if rounding.any():
            slack = slack + np.nan_to_num(view.units.standard(values + rounding) - standard)
        noise = view.scale[slots]
        scale = noise + slack / delta
        basis = view.basis[slots] * (noise / scale)[:, :, None]
        shape = scale * (basis @ view.usual[weekday * day])
        usual = view.centre[slots] + self.leeway.offset + shape
        departure = self._window[-len(usual) :] - usual
        x = np.clip(departure / scale, -_LARGEST, _LARGEST)
        basis *= view.spread  # so that c is in units of its own spread

        fit = trimmed_fit(basis, x, _CULPRIT * delta)
        distance = self._distance(basis, x, fit, index, exact_from)
        level = self._level(departure[-1], slot, slack / delta) if day else 0.0
        if abs(level) > _CULPRIT * delta or (distance > delta and _unexplained(fit, delta)):
            fit = _against_usual(x, fit, None if day else basis)
        misses = fit.misses[-1] * scale[-1]
        distance = max(distance, abs(level))

        expected = view.units.own(standard - misses)
        culprits = _culprits(fit, delta) if distance > delta else np.empty(0, np.int32)
        self.leeway.learn(departure[-1], misses, noise[-1], in_alarm or distance > delta)
        return ViewVerdict(distance, expected, np.abs(fit.scores[-1]), culprits)

    def _distance(self, basis: Floats, x: Floats, fit: Fit, index: int, exact_from: float) -> float:
        rank, scores, day = self._view.rank, fit.scores, self._view.row == "day"
        if day and len(x) > 1:
            basis, x, scores = (np.concatenate([a, _lasting(a)]) for a in (basis, x, scores))
        rows, readings, suspects = basis.reshape(-1, rank), x.ravel(), None
        if x.size > max(self._site.sample_size, _SUSPECTS):
            order = np.argpartition(np.abs(scores).ravel(), -_SUSPECTS)
            suspects = np.sort(order[-_SUSPECTS:]).astype(np.int32)
        limit = exact_from or 1.0
        for exact in (False, True) if exact_from else (True,):
            verdict = self.test.check(
                rows,
                readings,
                limit,
                seed=index // _SLOTS_A_SAMPLE,
                bounds=(np.zeros(rank), np.full(rank, limit)),
                include=suspects,
                exact=exact,
            )
            if not verdict.outside:
                break
        return min(verdict.distance, _LARGEST)

    def _level(self, departure: Floats, slot: int, slack: Floats) -> float:
        present = np.sort(departure[np.isfinite(departure)])
        if len(present) < max(_LEAST_FOR_LEVEL, len(departure) // 4):
            return 0.0
        median = (present[len(present) // 2] + present[(len(present) - 1) // 2]) / 2
        typical_slack = np.median(slack) if slack.any() else 0.0
        return float(median / (self._view.level_scale[slot] + typical_slack))


def _lasting(window: Floats) -> Floats:
    mean: Floats = (window[:1] + window[1:]) * (_LASTING / 2)
    return mean


def _unexplained(fit: Fit, delta: float) -> bool:
    """Whether the sensors agree with each other, so that it is c that has left its bounds."""
    return not fit.left_out.any() and np.abs(fit.scores).max() < delta / 2


def _against_usual(x: Floats, fit: Fit, basis: Floats | None) -> Fit:
    """Judge each sensor by its usual value, since what they share is itself at fault."""
    misses = np.nan_to_num(x)
    scores = misses if basis is None else misses / np.sqrt(1 + (basis**2).sum(axis=2))
    worst = np.abs(scores[-1])
    return Fit(misses, scores, worst > max(_CLEARLY_OFF, 0.1 * worst.max()))


def _culprits(fit: Fit, delta: float) -> Indices:
    """The sensors left out that are off in the latest slot, or else the worst one.

    There are none where only the slot before is at fault.
    """
    scores = np.abs(fit.scores)
    named = fit.left_out & (scores[-1] > np.maximum(scores.max(axis=0) / 4, _CLEARLY_OFF))
    named &= scores[-1] > min(scores[-1].max() / 3, delta)  # not one that only strayed by chance
    if not named.any() and scores[-1].max() > min(scores.max(), delta) / 2:
        named[scores[-1].argmax()] = True
    return np.flatnonzero(named).astype(np.int32)
