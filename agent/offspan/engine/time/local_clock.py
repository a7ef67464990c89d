"""The local clock, by which sensors' routines are kept."""

from collections.abc import Callable, Iterable
from math import inf

from offspan._native import LocalClockBase
from offspan.engine.sensors.sensor import Sensor
from offspan.support.periods import HOUR
from offspan.support.zones import utc_offset, zone_named

_QUARTER_HOUR = 900  # clocks change only on one
_EARLIEST, _LATEST = -2.5e10, 2.5e11  # a stamp outside these is refused anyway


class LocalClock(LocalClockBase):
    """`offset` is the seconds that it is ahead of UTC, for times from `start` to `end`."""

    def __init__(self, on_offset: Callable[[float], None]) -> None:
        """`on_offset` is told of each new offset, before the reading that brings it is taken."""
        self._on_offset = on_offset
        self.zone = zone_named("UTC")
        self.offset, self.start, self.end = 0.0, -inf, inf

    def move_to(self, time: float) -> None:
        if _EARLIEST < time < _LATEST:
            if (offset := self.offset_at(time)) != self.offset:
                self.offset = offset
                self._on_offset(offset)
            self.start = time - time % _QUARTER_HOUR
            self.end = self.start + _QUARTER_HOUR

    def offset_at(self, time: float) -> float:
        return utc_offset(max(time, _EARLIEST), self.zone)

    def use_zone(self, name: str, sensors: Iterable[Sensor]) -> None:
        """The routines of these sensors stay at the same moments of the day."""
        if name == self.zone.key:
            return
        zone = zone_named(name)
        before = [(sensor, self.offset_at(sensor.last_time)) for sensor in sensors]
        self.zone, self.start, self.end = zone, inf, inf
        for sensor, offset in before:
            if hours := round((self.offset_at(sensor.last_time) - offset) / HOUR):
                sensor.move_routine(hours=hours)
