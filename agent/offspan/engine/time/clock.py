"""The site's time, taken from the readings' own stamps.

A sensor moves it forward, but by no more than its own clock has run since its last reading, and
never by a leap. Any other stamp is a stray: its sensor is still watched on its own clock, but has
no say in slots or silence. When most sensors agree on another time, the site moves there.
"""

from collections.abc import Collection
from math import inf
from statistics import median_low
from typing import NamedTuple

from offspan._native import SLACK, SiteClockBase
from offspan.engine.sensors.sensor import Sensor


class Move(NamedTuple):
    """The site has moved to another time."""

    seconds: float
    outage: bool  # every sensor was away for that long, rather than on another clock
    sensors: list[Sensor]  # whose last readings were strays, and are on the site's clock now


class SiteClock(SiteClockBase):
    def __init__(self, sensors: Collection[Sensor]) -> None:
        self.now = -inf
        self.idle = 0.0  # monotonic seconds since `now` last moved
        self.due = -inf  # the time at which the timeline next has work
        self.is_quiet = False  # it is settled, and no sensor has strayed since it last moved
        self.stepped = False  # the wall clock was set, so the next move is no outage
        self._sensors = sensors
        self._fits = 0  # stamps that were on it, up to two
        self._strays = 0  # since the last vote
        self._first_stray: dict[Sensor, float] = {}  # stamps, of those that strayed since it moved
        self._just_strayed: set[Sensor] = set()  # of those, the ones that were on it until then

    @property
    def is_settled(self) -> bool:
        """Whether it rests on more than one stamp, which may be wrong."""
        return self._fits > 1

    def hear(self, sensor: Sensor, time: float) -> bool:
        """Take a stamp, and say whether it is on the site's clock."""
        if not self.fits(sensor, time):
            self.is_quiet = False
            sensor.strays += 1
            self._strays += 1
            self._first_stray.setdefault(sensor, time)
            if sensor.strays == 1:
                self._just_strayed.add(sensor)
            return False
        sensor.strays = 0
        self._fits += self._fits < 2
        if time > self.now:
            self.now, self.idle = time, 0.0
            self._forget_strays()
        self.is_quiet = self.is_settled and not self._first_stray
        return True

    def vote(self) -> Move | None:
        """Move to the strays' time if they have the better claim. Call it after each stray."""
        if self._strays < len(self._sensors) // 64:  # a count is a pass over all of them
            return None
        self._strays = 0
        voters = [s for s in self._sensors if s.heard is not None and not s.silent]
        strays = [s for s in voters if s.strays]
        if not strays:
            return None
        target = median_low(self._clock_of(s) for s in strays)
        agreeing = [s for s in strays if abs(self._clock_of(s) - target) <= s.interval + SLACK]
        alone = max(s.last_time - self._first_stray.get(s, s.last_time) for s in agreeing)
        others = [s for s in voters if not s.strays]
        outlasted = target > self.now and all((s.patience or 60) < alone for s in others)
        most = 2 * len(agreeing) > len(voters) and max(s.strays for s in agreeing) > 1
        if others and not (most or outlasted):
            return None
        target = max(self._clock_of(s) for s in agreeing)
        together = not others or self._just_strayed.issuperset(agreeing)
        outage = target > self.now and together and not self.stepped
        move, self.stepped = Move(target - self.now, outage, agreeing), False
        self.now, self.idle = target, 0.0
        self._forget_strays()
        return move

    def _forget_strays(self) -> None:
        if self._first_stray:
            self._first_stray.clear()
            self._just_strayed.clear()

    def _clock_of(self, sensor: Sensor) -> float:
        """What the sensor's own clock would read now."""
        return sensor.last_time + max(self.now - (sensor.heard or self.now), 0)
