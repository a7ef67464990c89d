"""Gathers readings into slots for a feed, and closes each when it is complete or too late."""

from array import array
from collections.abc import Callable
from math import inf, nan
from typing import NamedTuple

from offspan._native import SLACK
from offspan.engine.time.grid import Grid

_MAX_OPEN = 1024  # a slot is closed early rather than let a long lateness take all the memory


class Slot(NamedTuple):
    start: float
    step: float
    sensors: list[str]  # shared between slots, and only ever added to
    values: "array[float]"  # means, NaN where missing. It may be shorter than `sensors`
    latest: float = nan  # the stamp of its last reading


class _Open:
    __slots__ = ("counts", "latest", "means")

    def __init__(self, size: int) -> None:
        self.means = array("d", [nan]) * size
        self.counts = array("I", [0]) * size
        self.latest = -inf

    def add(self, column: int, value: float, time: float) -> None:
        if column >= len(self.counts):
            more = column + 1 - len(self.counts)
            self.means.extend([nan] * more)
            self.counts.extend([0] * more)
        count = self.counts[column] = self.counts[column] + 1
        mean = self.means[column]
        self.means[column] = value if count == 1 else mean + (value - mean) / count
        if time > self.latest:
            self.latest = time


class Slots:
    """A slot is complete when no sensor is expected to report in it again."""

    def __init__(
        self,
        grid: Grid,
        sensors: list[str],
        lateness: float | None,
        deliver: Callable[[Slot], None],
    ) -> None:
        self.grid = grid
        self.lateness = lateness
        self.deadline = inf  # when the oldest open slot is too late
        self._sensors = sensors
        self._deliver = deliver
        self._open: dict[int, _Open] = {}
        self._oldest = 0
        self._closed = -inf
        self._next = [-inf] * len(sensors)  # the slot in which each is expected next
        self._awaited = 0  # sensors that the oldest open slot waits for
        self._all_known = bool(sensors)  # else the first slot shows who there is

    def add(self, column: int, value: float, time: float, interval: float) -> bool:
        """Take a reading from a sensor that reports every `interval`. False if it is too late."""
        index = self.grid.index(time)
        if column >= len(self._next):
            self._next += [inf] * (column + 1 - len(self._next))
        in_time = index > self._closed
        if in_time:
            (self._open.get(index) or self._begin(index)).add(column, value, time)
        if 0.75 <= interval / self.grid.step <= 1.5 or not interval:
            self._expect(column, index + 1)
        else:
            self._expect(column, self.grid.index(time + min(interval, 1e7)))
        return in_time

    def excuse(self, column: int) -> None:
        """Stop waiting for a sensor until it reports again."""
        if column < len(self._next):
            self._expect(column, inf)

    def close_complete(self) -> None:
        while self._open and (
            (not self._awaited and self._all_known) or len(self._open) > _MAX_OPEN
        ):
            self._close()

    def close_late(self, now: float) -> None:
        while self._open and now >= self.deadline:
            self._close()
        self.close_complete()

    def restart(self) -> None:
        """Close everything, and accept any time next: the clock has been set."""
        self.close_late(inf)
        self._closed = -inf
        self._next = [inf if slot == inf else -inf for slot in self._next]

    def _expect(self, column: int, index: float) -> None:
        self._awaited += (index <= self._oldest) - (self._next[column] <= self._oldest)
        self._next[column] = index

    def _begin(self, index: int) -> _Open:
        slot = self._open[index] = _Open(len(self._next))
        if len(self._open) == 1 or index < self._oldest:
            self._wait_for(index)
        return slot

    def _wait_for(self, index: int) -> None:
        self._oldest = index
        self._awaited = sum([expected <= index for expected in self._next])
        lateness = max(self.grid.step / 2, SLACK) if self.lateness is None else self.lateness
        self.deadline = self.grid.start(index + 1) + lateness

    def _close(self) -> None:
        index = self._closed = self._oldest
        slot = self._open.pop(index)
        self._all_known = True
        self.deadline = inf
        if self._open:
            self._wait_for(min(self._open))
        start = self.grid.start(index)
        step = self.grid.step
        self._deliver(Slot(start, step, self._sensors, slot.means, slot.latest))
