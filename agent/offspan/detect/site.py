"""The cross-sensor test in all of a model's views. The furthest distance counts."""

from typing import NamedTuple

import numpy as np

from offspan.detect.solver import Solver
from offspan.detect.subspace import SubspaceDetector
from offspan.detect.views import Site
from offspan.support.arrays import Floats, Indices

_COARSER = 4  # times the history's resolution
_PLACES = 10.0 ** -np.arange(7)[:, None]


class SiteVerdict(NamedTuple):
    distance: float
    values: Floats  # as tested: a counter's growth a second
    expected: Floats
    scores: Floats
    culprits: Indices


class SiteMemory(NamedTuple):
    """What the test has learned since its model was trained."""

    offsets: list[list[float]]  # for each view
    slacks: list[list[float]]
    resolution: list[float]


class SiteDetector:
    def __init__(self, site: Site, solver: Solver | None = None) -> None:
        self._site = site
        self._views = [SubspaceDetector(site, view, solver) for view in site.views]
        self._start = -np.inf
        self._last = np.full(len(site.counter), np.nan)
        self._last_time = np.zeros(len(site.counter))
        self._resolution = np.full(len(site.counter), np.inf)

    @property
    def fallback(self) -> str | None:
        return next((view.test.fallback for view in self._views if view.test.fallback), None)

    def step(
        self,
        values: Floats,
        start: float,
        slot: int,
        weekday: int,
        delta: float,
        *,
        exact_from: float,
        in_alarm: bool,
        times: Floats | None = None,
    ) -> SiteVerdict:
        """Test the slot that begins at `start`, and is number `slot` of a local `weekday`.

        `times` are those of the values. A counter's mean over part of a slot needs its own.
        """
        step = self._site.step
        follows, self._start = 0 < start - self._start < 1.5 * step, start
        values, rounding = self._take(values, start if times is None else times)
        verdicts = [
            view.step(
                values, rounding, round(start / step), follows, slot, weekday, delta, exact_from,
                in_alarm,
            )
            for view in self._views
        ]  # fmt: skip
        worst = max(verdicts, key=lambda verdict: verdict.distance)
        return SiteVerdict(worst.distance, values, worst.expected, worst.scores, worst.culprits)

    def adopt(self, columns: list[int] | None = None) -> None:
        for view in self._views:
            view.leeway.adopt(columns)

    def undo_adoption(self, columns: list[int]) -> None:
        for view in self._views:
            view.leeway.undo_adoption(columns)

    def tolerate(self, columns: list[int]) -> bool:
        """False where their misses were too wild to allow."""
        allowed = [view.leeway.tolerate(columns) for view in self._views]
        return any(allowed)

    def tolerated(self) -> set[int]:
        return {column for view in self._views for column in view.leeway.tolerated().tolist()}

    def memory(self) -> SiteMemory:
        return SiteMemory(
            [view.leeway.offset.tolist() for view in self._views],
            [view.leeway.slack.tolist() for view in self._views],
            self._resolution.tolist(),
        )

    def recall(self, memory: SiteMemory) -> None:
        self._resolution[:] = memory.resolution
        for view, offset, slack in zip(self._views, memory.offsets, memory.slacks, strict=True):
            view.leeway.recall(offset, slack)

    def _take(self, values: Floats, times: Floats | float) -> tuple[Floats, Floats]:
        """Return the values to test, and the most that rounding may have added to each.

        Readings that are coarser than the history's would otherwise be far off for that alone.
        Until a sensor has changed, its digits are the only sign of that.
        """
        site, present = self._site, np.isfinite(values)
        change = values - self._last
        elapsed = times - self._last_time
        np.copyto(self._last, values, where=present)
        np.copyto(self._last_time, times, where=present)
        size = np.abs(change)
        np.minimum(self._resolution, size, out=self._resolution, where=size > 0)
        resolution = self._resolution
        if (unmoved := np.isinf(resolution) & present).any():
            resolution = np.where(unmoved, _last_place(values), resolution)
        coarser = (resolution > _COARSER * site.resolution) & ~site.counter
        # Until a sensor has shown small changes, a large one must not pass for its resolution.
        widest = site.views[0].units.unit
        rounding = np.where(coarser & (resolution < 4 * widest), resolution, 0)
        if site.counter.any():
            known = (change >= 0) & (elapsed >= site.step / 2)
            rates = np.divide(change, elapsed, out=np.full_like(change, np.nan), where=known)
            values = np.where(site.counter, rates, values)
        return values, rounding


def _last_place(values: Floats) -> Floats:
    """The value of the last decimal place in which each number is written; 0 if it is whole."""
    fits = np.abs(np.round(values / _PLACES) * _PLACES - values) <= 1e-3 * _PLACES
    place = np.where(fits, _PLACES, 0).max(axis=0)
    return np.where(place < 1, place, 0)
