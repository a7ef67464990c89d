"""The cross-sensor test in all of a model's views. The furthest distance counts."""

from typing import NamedTuple

import numpy as np

from offspan._arrays import Floats, Indices
from offspan._site import Site
from offspan.detect.solver import Solver
from offspan.detect.subspace import SubspaceDetector

_COARSER = 4  # times the history's resolution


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
        self._last_start = np.zeros(len(site.counter))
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
    ) -> SiteVerdict:
        """Test the slot that begins at `start`, and is number `slot` of a local `weekday`."""
        step = self._site.step
        follows, self._start = 0 < start - self._start < 1.5 * step, start
        values, rounding = self._take(values, start)
        verdicts = [
            view.step(
                values, rounding, round(start / step), follows, slot, weekday, delta, exact_from,
                in_alarm,
            )
            for view in self._views
        ]  # fmt: skip
        worst = max(verdicts, key=lambda verdict: verdict.distance)
        return SiteVerdict(worst.distance, values, worst.expected, worst.scores, worst.culprits)

    def adopt(self) -> None:
        for view in self._views:
            view.adopt()

    def memory(self) -> SiteMemory:
        return SiteMemory(
            [view.offset.tolist() for view in self._views],
            [view.slack.tolist() for view in self._views],
            self._resolution.tolist(),
        )

    def recall(self, memory: SiteMemory) -> None:
        self._resolution[:] = memory.resolution
        for view, offset, slack in zip(self._views, memory.offsets, memory.slacks, strict=True):
            view.offset[:], view.slack[:] = offset, slack

    def _take(self, values: Floats, start: float) -> tuple[Floats, Floats]:
        """Return the values to test, and the most that rounding may have added to each.

        Readings that are coarser than the history's would otherwise be far off for that alone.
        """
        site, present = self._site, np.isfinite(values)
        change = values - self._last
        elapsed = np.maximum(start - self._last_start, site.step)
        self._last[present], self._last_start[present] = values[present], start
        size = np.abs(change)
        np.minimum(self._resolution, size, out=self._resolution, where=size > 0)
        coarser = (self._resolution > _COARSER * site.resolution) & ~site.counter
        # Until a sensor has shown small changes, a large one must not pass for its resolution.
        widest = site.views[0].units.unit
        rounding = np.where(coarser & (self._resolution < 4 * widest), self._resolution, 0)
        if site.counter.any():
            values = np.where(site.counter, np.where(change >= 0, change / elapsed, np.nan), values)
        return values, rounding
