"""One sensor's time over its threshold, and when that is over.

An alarm ends after a calm. A fault that comes and goes must not end at each lull, so the calm that
it needs grows with the longest lull that it has had. A clean fault has none, and ends promptly.
"""

from dataclasses import dataclass
from enum import Enum, auto

from offspan.engine.grid import DAY
from offspan.engine.precedents import Excuse, Precedent

CALM = 8  # readings
_LULLS = 4
_SHARE_OF_SPACING = 1 / 16
_SOON = 32  # readings: an alarm so soon after the last is the same trouble, and the gap was a lull
_LASTING = 3 * CALM  # readings: only a gross step is adopted sooner
_ADOPT_READINGS, _ADOPT_SECONDS = 256, 2 * DAY  # whichever is sooner
_GROSS = 3.0  # thresholds


class Ending(Enum):
    NORMAL = auto()
    LEARNED = auto()  # it is calm, but at another level
    OVERDUE = auto()  # it is not calm, and has gone on for long enough to be adopted as it is


@dataclass(slots=True)
class Alarm:
    began: float
    level: float  # what was expected then
    change: float = 0.0  # how far from that the sensor was; 0 where that is not known
    reach: float = 0.0  # the same at its furthest
    peak: float = 0.0  # the highest evidence, in thresholds
    total: float = 0.0  # of its readings' departures from `level`
    stayed: bool = True  # no reading has come half of the way back
    readings: int = 1
    calm: int = 0  # of those, the latest that were normal; under 0 while it is hushed
    lull: int = 0  # the longest calm after which it has flared up again
    resumed: bool = False  # after a restart, so its first readings may be in the window unmasked
    excuse: Excuse | None = None  # while it has one, it holds no incident

    def follow_on(self, last: Precedent, step: float) -> None:
        gap = round((self.began - last.began) / step) - last.readings
        if 0 <= gap <= _SOON:
            self.lull = gap + CALM

    def take(self, value: float, high: bool, step: float, spacing: float) -> Ending | None:
        """Take a reading, which is `high` if its evidence is over the clear level.

        `spacing` is the time between false alerts: a calm near that long would never come.
        """
        away = value - self.level
        self.reach = max(self.reach, away, key=abs)
        moved = away * self.change > self.change**2 / 2
        self.stayed &= moved
        self.total += away
        self.readings += 1
        limit = max(min(_ADOPT_READINGS, _ADOPT_SECONDS / step), _LASTING)
        if high and self.calm >= 0:
            self.lull, self.calm = max(self.lull, self.calm), 0
            return Ending.OVERDUE if self.readings >= limit else None
        self.calm += 1
        longest = min(limit, max(_SHARE_OF_SPACING * spacing / step, CALM))
        if self.calm < min(CALM + _LULLS * self.lull, longest):
            return None
        lasted = moved if self.readings >= _LASTING else self.stayed and self.peak > _GROSS
        return Ending.LEARNED if lasted else Ending.NORMAL

    def outgrows_excuse(self, value: float) -> bool:
        return self.excuse is not None and (
            abs(value - self.level) > self.excuse.reach or self.readings > self.excuse.readings
        )

    def is_erratic(self) -> bool:
        """Whether it has swung about its old level, rather than left it."""
        return abs(self.total) < self.readings * abs(self.reach) / 5

    def dragged_the_means(self) -> bool:
        return self.readings - self.calm >= _LASTING - CALM and self.peak > _GROSS

    def sequel(self, time: float, value: float) -> "Alarm":
        """What is adopted while it still flares up is let be, until it calms or gets worse."""
        return Alarm(time, value, lull=self.lull, excuse=Excuse(2 * abs(self.reach)))

    def as_precedent(self, adopted: bool) -> Precedent:
        undid = self.excuse is not None and self.excuse.undoes
        return Precedent(self.began, self.change, self.reach, self.readings, adopted, undid)
