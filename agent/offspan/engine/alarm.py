"""One sensor's time over its threshold, and when that is over.

An alarm ends after a calm. A fault that comes and goes must not end at each lull, so the calm that
it needs grows with the longest lull that it has had. A clean fault has none, and ends promptly.
"""

from dataclasses import dataclass
from enum import Enum, auto
from math import inf
from typing import Literal

from offspan.engine.precedents import Excuse, Precedent
from offspan.support.periods import DAY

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
    change: float  # how far from that the sensor was
    peak: float  # the highest evidence, in thresholds
    excuse: Excuse | None = None  # while it has one, it holds no incident
    origin: Literal["reading", "restart", "sequel"] = "reading"
    lull: int = 0  # the longest calm after which it has flared up again
    calm: int = 0  # the latest readings that were normal
    readings: int = 1
    run: int = 1  # the latest readings that stayed over half of `change` away
    longest_run: int = 1
    reach: float = 0.0  # its second furthest departure, since the furthest may be a glitch
    _furthest: float = 0.0
    _total: float = 0.0  # of its departures

    def __post_init__(self) -> None:
        self.reach = self._furthest = self.change

    def follow_on(self, last: Precedent, step: float) -> None:
        gap = (self.began - last.began) / step - last.readings
        if -0.5 <= gap <= _SOON + 0.5:
            self.lull = round(gap) + CALM

    def take(self, value: float, high: bool, step: float, spacing: float) -> Ending | None:
        """Take a reading, which is `high` if its evidence is over the clear level.

        `spacing` is the time between false alerts: a calm near that long would never come.
        """
        self._measure(value - self.level)
        limit = max(min(_ADOPT_READINGS, _ADOPT_SECONDS / step), _LASTING)
        if high:
            self.lull, self.calm = max(self.lull, self.calm), 0
            return Ending.OVERDUE if self.readings >= limit else None
        self.calm += 1
        longest = min(limit, max(_SHARE_OF_SPACING * spacing / step, CALM))
        if self.calm < min(CALM + _LULLS * self.lull, longest):
            return None
        if self.run and self.excuse and self.excuse.run < inf:  # it has yet to come back in time
            return None
        if self.readings >= _LASTING:
            return Ending.LEARNED if self.run else Ending.NORMAL
        stepped = self.run == self.readings and self.peak > _GROSS
        return Ending.LEARNED if stepped else Ending.NORMAL

    def outgrows_excuse(self, value: float, over_threshold: bool) -> bool:
        return self.excuse is not None and (
            self.run > self.excuse.run
            or (over_threshold and abs(value - self.level) > self.excuse.reach)
        )

    def is_erratic(self) -> bool:
        """Whether it has swung about its old level, rather than left it."""
        return abs(self._total) < self.readings * abs(self.reach) / 5

    def dragged_the_means(self) -> bool:
        return self.readings - self.calm >= _LASTING - CALM and self.peak > _GROSS

    def sequel(self, time: float, value: float) -> "Alarm":
        """What is adopted while it still flares up is let be, until it calms or gets worse."""
        return Alarm(time, value, 0.0, 0.0, Excuse(2 * abs(self.reach)), "sequel", self.lull)

    def as_precedent(self, adopted: bool) -> Precedent:
        undid = self.excuse is not None and self.excuse.undoes
        run = inf if adopted or self.run else self.longest_run
        return Precedent(
            self.began, self.level, self.change, self.reach, self.readings, run, adopted, undid
        )

    def _measure(self, away: float) -> None:
        _, self.reach, self._furthest = sorted((away, self.reach, self._furthest), key=abs)
        self._total += min(max(away, -abs(self.reach)), abs(self.reach))
        self.run = self.run + 1 if away * self.change > self.change * self.change / 2 else 0
        self.longest_run = max(self.longest_run, self.run)
        self.readings += 1
