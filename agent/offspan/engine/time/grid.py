"""Slots of equal length, lined up with the local day."""

from datetime import UTC, datetime, tzinfo
from math import floor

from offspan.support.periods import DAY, HOUR
from offspan.support.zones import utc_offset

_ROUNDING = 1e-6  # seconds: a stamp this near a slot's start is in it
_REFERENCE = datetime(2024, 1, 1, tzinfo=UTC)


class Grid:
    """Slots of up to an hour run on through a clock change. Longer ones follow the local clock."""

    def __init__(self, step: float, zone: tzinfo) -> None:
        self.step = step
        self._zone = zone
        self._reference_offset = utc_offset(_REFERENCE.timestamp(), zone)
        self.shift = self._reference_offset % step

    def shift_while(self, offset: float) -> float:
        """What is added to a time to find its slot, while the local clock has this UTC offset."""
        return self.shift + (offset - self._reference_offset if self.step > HOUR else 0.0)

    def index(self, time: float) -> int:
        shift = self.shift if self.step <= HOUR else utc_offset(time, self._zone)
        return floor((time + shift + _ROUNDING) / self.step)

    def start(self, index: int) -> float:
        if self.step <= HOUR:
            return index * self.step - self.shift
        wall = datetime.fromtimestamp(index * self.step, UTC)
        return wall.replace(tzinfo=self._zone).timestamp()


def round_step(seconds: float) -> float:
    """The nearest of the steps that people use, each of which divides a day or is whole days."""
    if seconds > 1.5 * DAY:
        return float(round(seconds / DAY) * DAY)
    steps = [0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5]
    steps += [unit * k for unit in (1, 60) for k in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    steps += [45, 90, 150, *(HOUR * k for k in (1, 2, 3, 4, 6, 8, 12, 24))]
    return float(min(steps, key=lambda step: max(step / seconds, seconds / step)))
