"""What one view allows each sensor beyond its model: an offset, and slack in its tolerance.

The offset follows drift, and jumps when a level is adopted. Slack is given at an adoption, and to a
sensor that keeps straying. It fades, except as far as the sensor goes on using it.

A departure is from the usual value, and a miss from what the other sensors say. Both are in the
view's standard units.
"""

import numpy as np

from offspan.detect.views import View
from offspan.support.arrays import Floats, Indices

_FOLLOWED = 2.0  # noise scales: an offset follows no more of a reading than this
_SLACK_MEMORY = 4  # times the offsets'
_ROOM = 1.5  # times a sensor's worst miss: what it is allowed once its misses are taken as normal
_USUAL = 4.0  # noise scales of that, which it is allowed with no slack
_GLITCH = 100.0  # noise scales: room for a passing miss so wild would hide any real fault


class _AlarmRecord:
    """Each sensor's mean departure and miss in an alarm, and its misses' range, past glitches."""

    def __init__(self, sensors: int) -> None:
        self.highest, self.lowest = np.zeros((2, sensors))
        self._count = np.zeros(sensors)
        self._sums = np.zeros((2, sensors))
        self._latest = np.zeros((3, 2, sensors))

    def add(self, departure: Floats, misses: Floats, noise: Floats) -> None:
        present = np.isfinite(departure)
        latest = np.concatenate([self._latest[1:], [[departure, misses]]])
        self._latest = np.where(present, latest, self._latest)
        steady = np.sort(self._latest, axis=0)[1]
        self._count += present
        self._sums += steady * present
        plausible = np.where(np.abs(misses - steady[1]) < _GLITCH * noise, misses, steady[1])
        self.highest, self.lowest = (
            np.fmax(self.highest, plausible),
            np.fmin(self.lowest, plausible),
        )

    def means(self) -> Floats:
        """The median of three lags by a slot, so the first has added nothing."""
        means: Floats = self._sums / np.maximum(self._count - 1, 1)
        return means


class Leeway:
    def __init__(self, view: View, drift_slots: float) -> None:
        sensors = view.centre.shape[1]
        self.offset = view.offset.astype(np.float64)
        self.slack = np.zeros(sensors)
        self._granted = np.zeros(sensors)  # the most that the slack is kept up to
        self._noise = view.scale.mean(axis=0)
        self._by_day = view.row == "day"
        self._drift_slots = drift_slots
        self._alarm: _AlarmRecord | None = None
        self._adopted = np.zeros(sensors)  # the latest jump of each offset
        self._since_adoption = 0  # slots

    def recall(self, offset: list[float], slack: list[float]) -> None:
        self.offset[:] = offset
        self.slack[:] = self._granted[:] = slack

    def learn(self, departure: Floats, misses: Floats, noise: Floats, in_alarm: bool) -> None:
        self._since_adoption += 1
        self.slack *= 1 - 1 / (_SLACK_MEMORY * self._drift_slots)
        if in_alarm:
            self._alarm = self._alarm or _AlarmRecord(len(noise))
            self._alarm.add(departure, misses, noise)
            return
        self._alarm = None
        if (in_use := self.slack > noise).any():
            needed = np.minimum(_slack_for(misses, noise), self._granted)
            np.maximum(self.slack, needed, out=self.slack, where=in_use)
        # In the instant view c takes up all that sensors share, so only the rest is drift.
        drift = np.where(np.isfinite(departure), departure, 0) if self._by_day else misses
        limit = _FOLLOWED * (noise + self.slack)
        self.offset += np.minimum(np.maximum(drift, -limit), limit) / self._drift_slots

    def adopt(self, columns: list[int] | None) -> None:
        """Take the alarm's mean level as normal, and tolerate the old one too for a while."""
        alarm, self._alarm = self._alarm, None
        if alarm is None:
            return
        own = slice(None) if columns is None else columns
        departure, shift = alarm.means()
        self._adopted[:], self._since_adoption = 0, 0
        self._adopted[own] = departure[own]
        self.offset += self._adopted
        misses = np.maximum(alarm.highest - shift, shift - alarm.lowest)
        self._grant(own, _slack_for(misses, self._noise)[own])

    def undo_adoption(self, columns: list[int]) -> None:
        """These sensors are stuck, so a level just adopted for them was their breaking down."""
        if self._since_adoption < self._drift_slots:
            undone = [column for column in columns if self._adopted[column]]
            self.offset[undone] -= self._adopted[undone]
            self._adopted[undone] = self.slack[undone] = 0

    def tolerate(self, columns: list[int]) -> bool:
        """Let these sensors stray as they did in the alarm. False if that gives them no room."""
        if self._alarm is None:
            return False
        noise = self._noise[columns]
        needed = _slack_for(np.maximum(self._alarm.highest, -self._alarm.lowest)[columns], noise)
        needed[needed > _ROOM * _GLITCH * noise] = 0
        self._grant(columns, needed)
        return bool((needed > 0).any())

    def tolerated(self) -> Indices:
        """The sensors that have been given at least twice their usual room."""
        return np.flatnonzero(self.slack > _USUAL * self._noise).astype(np.int32)

    def _grant(self, own: list[int] | slice, slack: Floats) -> None:
        self.slack[own] = self._granted[own] = np.maximum(self.slack[own], slack)


def _slack_for(misses: Floats, noise: Floats) -> Floats:
    slack: Floats = _ROOM * np.abs(misses) - _USUAL * noise
    return slack
