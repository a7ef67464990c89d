"""Shares a weekly allowance of false alerts among sensors.

Each series detector says how many times a week it gets so far, so a threshold follows from the
allowance and the number of sensors. Those claims rest on ten peaks a view, and err. So the peaks
of all the sensors' evidence are pooled, and once there are enough the threshold is raised to
where their own tail puts it. That holds the rate at any step, and for any number of sensors. It is
never lowered so: a few calm weeks say little of the next.
"""

from math import inf, log

import msgspec

from offspan.detect.threshold import PEAKS, fit_tail
from offspan.support.periods import WEEK

_VIEWS = 5.0  # a sensor has eight, which overlap: measured on noise, they alert as five would
_BLOCKS = 96  # in the time so far: they grow, to part one peak from the next
_LEAST_BLOCKS = 64
_SHORTEST_BLOCK = 1.0  # seconds
_KEPT = 4 * PEAKS
_INCIDENT = 6.0
_CLEAR = 1.0  # of evidence: an alert ends at a level nearly three times as common as its start


class Peaks(msgspec.Struct, array_like=True):
    """The highest evidence of each block of time, less the log of the number of sensors."""

    seconds: float = 0.0
    blocks: int = 0
    highest: list[tuple[float, float]] = []  # evidence, and `seconds` when it came


class Budget:
    def __init__(self, per_week: float, *, each: bool = False) -> None:
        """`per_week` is for all its sensors together, or with `each` for every one of them."""
        self._per_week = per_week
        self._each = each
        self.sensors = 0
        self._peaks = Peaks()
        self._block_began = 0.0
        self._block_peak = -inf
        self.threshold = self.clear = self.watch = inf
        self._set_levels()

    @property
    def peaks(self) -> Peaks:
        return self._peaks

    @property
    def spacing(self) -> float:
        """Seconds between one sensor's false alerts, if it were alone."""
        return WEEK / self._per_week

    def resume(self, peaks: Peaks) -> None:
        self._peaks = Peaks(peaks.seconds, peaks.blocks, list(peaks.highest))
        self._block_began = peaks.seconds
        self._set_levels()

    def allow(self, per_week: float) -> None:
        self._per_week = per_week
        self._set_levels()

    def count(self, change: int) -> None:
        """Note that a sensor has begun, or ceased, to draw on it."""
        self.sensors += change
        self._set_levels()

    def observe(self, evidence: float) -> None:
        """Take evidence above `watch`, unless it is so far above as to be a real incident's."""
        if evidence > self.threshold + _INCIDENT + max(self.threshold, 0):
            return
        self._block_peak = max(self._block_peak, evidence - log(max(self.sensors, 1)))
        self.watch = min(max(self.watch, evidence), self.threshold)

    def elapse(self, seconds: float) -> None:
        """Count time in which readings came."""
        if not self.sensors:
            return
        peaks = self._peaks
        peaks.seconds += seconds
        if self.block_left() > 0:
            return
        oldest = peaks.seconds - self._memory()
        kept = [peak for peak in peaks.highest if peak[1] > oldest]
        if self._block_peak > -inf:
            kept.append((self._block_peak, peaks.seconds))
        peaks.highest = sorted(kept, reverse=True)[:_KEPT]
        peaks.blocks += 1
        self._block_began, self._block_peak = peaks.seconds, -inf
        self._set_levels()

    def block_left(self) -> float:
        seconds = self._peaks.seconds
        length = min(seconds / _BLOCKS, WEEK / self._rate() / 8)
        return self._block_began + max(length, _SHORTEST_BLOCK) - seconds

    def _rate(self) -> float:
        return self._per_week * (max(self.sensors, 1) if self._each else 1)

    def _memory(self) -> float:
        """Long enough for a third of the weighed peaks to be alerts.

        But the first third of the time so far is forgotten: sensors were wilder when they were new.
        """
        return min(WEEK / self._rate() * PEAKS / 3, max(self._peaks.seconds * 2 / 3, 1.0))

    def _set_levels(self) -> None:
        peaks, rate, crowd = self._peaks, self._rate(), log(max(self.sensors, 1))
        self.threshold = crowd + log(_VIEWS / rate)
        if peaks.blocks >= _LEAST_BLOCKS and len(peaks.highest) > PEAKS:
            weeks = self._memory() / WEEK
            tail = fit_tail((peak for peak, _ in peaks.highest), weeks, rate)
            trust = 1 - max(self.sensors, 1) ** -0.5  # one sensor's peaks are its own tails' again
            self.threshold += trust * max(crowd + tail.level(rate) - self.threshold, 0)
        self.clear = self.threshold - _CLEAR
        full = len(peaks.highest) == _KEPT
        self.watch = min(crowd + peaks.highest[-1][0], self.threshold) if full else -inf
