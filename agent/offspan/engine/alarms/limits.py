"""The limits that an operator sets on a sensor, and the range in which its readings are valid.

Nothing here is learned or adopted, so a limit holds from the first reading.

    a sensor                                                 its alert
    has been past a limit for `alert_after`                  is raised
    has sent five invalid readings, or a run of mostly such  is raised
    is well inside: for three readings, or ten minutes       clears
    is inside at all: for an hour, and for 12 readings       clears

Well inside is by four of its usual changes, and by 2% of the limit.
"""

from math import inf
from typing import Literal

import msgspec

from offspan.engine.alerts.incident import Finding
from offspan.engine.settings import SensorSettings
from offspan.support.periods import HOUR

_CHANGES, _SHARE = 4.0, 0.02
_MEMORY = 32  # readings, of the usual change inside the limits
_WELL_READINGS, _WELL_SECONDS = 3, 600.0
_INSIDE_READINGS = 12
_INVALID_READINGS, _MOST_DOUBT = 5.0, 6.0  # a valid reading takes half of one off again
_FURTHER = 2.0  # times as far past as when it was dismissed, or last told of

Side = Literal["above", "below"]


class Breach(msgspec.Struct, omit_defaults=True):
    """How a sensor stands with its limits. Times are the site's."""

    side: Side | None = None  # that it is past, or is still held to be
    since: float = inf  # it has been past without a break
    raised: bool = False
    value: float = 0.0  # the latest that was past
    inside_since: float = inf
    well_since: float = inf
    well_readings: int = 0
    well_by: float = 0.0  # the least of those readings' distances from the limit
    doubt: float = 0.0  # roughly, the latest invalid readings
    invalid: float | None = None  # the latest, while there are enough of them to tell of
    dismissed: float | None = None  # how far past it then was
    invalid_dismissed: bool = False

    def without_side(self) -> "Breach":
        return Breach(
            doubt=self.doubt, invalid=self.invalid, invalid_dismissed=self.invalid_dismissed
        )


class Limits:
    __slots__ = (
        "_above",
        "_after",
        "_below",
        "_change",
        "_changes",
        "_max",
        "_min",
        "breach",
        "latest",
    )

    def __init__(self, own: SensorSettings, earlier: "Limits | None") -> None:
        self._above = inf if own.alert_above is None else own.alert_above
        self._below = -inf if own.alert_below is None else own.alert_below
        self._min = -inf if own.min is None else own.min
        self._max = inf if own.max is None else own.max
        self._after = own.alert_after or 0.0
        self._change: float = earlier._change if earlier else 0.0
        self._changes: int = earlier._changes if earlier else 0
        self.latest: float | None = earlier.latest if earlier else None  # valid value
        self.breach: Breach | None = None
        self.resume(earlier.breach if earlier else None)

    @classmethod
    def of(cls, own: SensorSettings | None, earlier: "Limits | None") -> "Limits | None":
        bounds = (own.alert_above, own.alert_below, own.min, own.max) if own else ()
        return cls(own, earlier) if own and any(bound is not None for bound in bounds) else None

    def resume(self, breach: Breach | None) -> None:
        """Take up a breach, as far as it is one under these limits."""
        if breach and breach.side and self._side_of(breach.value) != breach.side:
            breach = breach.without_side()
        if breach and breach.invalid is not None and self.admits(breach.invalid):
            breach.doubt, breach.invalid = 0.0, None
        self.breach = breach if breach and (breach.side or breach.doubt) else None

    def admits(self, value: float) -> bool:
        return not (-inf < value < self._min or self._max < value < inf)

    def take(self, value: float, time: float) -> None:
        if not self.admits(value):
            breach = self.breach = self.breach or Breach()
            breach.doubt = min(breach.doubt + 1, _MOST_DOUBT)
            if breach.doubt >= _INVALID_READINGS or breach.invalid is not None:
                breach.invalid = value
        else:
            self._take_valid(value, time)

    def due(self, interval: float) -> float:
        """The time at which `advance` has work, if no reading comes first."""
        if not (breach := self.breach):
            return inf
        if not breach.raised:
            return breach.since + self._after
        if breach.well_readings >= _WELL_READINGS:
            return breach.well_since
        return min(
            breach.well_since + min(_WELL_READINGS * interval or inf, _WELL_SECONDS),
            breach.inside_since + max(HOUR, _INSIDE_READINGS * interval),
        )

    def advance(self, time: float, interval: float) -> None:
        if (breach := self.breach) and self.due(interval) <= time:
            if breach.raised:
                breach = self.breach = breach.without_side()
            else:
                breach.raised = True
        if breach and not breach.side and not breach.doubt:
            self.breach = None

    def finding(self, name: str) -> Finding | None:
        """What there is to report."""
        if not (breach := self.breach):
            return None
        if breach.invalid is not None and not breach.invalid_dismissed:
            bound = self._max if breach.invalid > self._max else self._min
            return Finding(name, breach.invalid, bound, 1.0, "invalid")
        if breach.side and breach.raised and breach.dismissed is None:
            return Finding(name, breach.value, self._limit(breach.side), 1.0, breach.side)
        return None

    def is_news(self, told: Finding, finding: Finding, time: float) -> bool:
        """Whether it is other trouble, another limit, or has stayed past and gone much further."""
        if (told.trouble, told.expected) != (finding.trouble, finding.expected):
            return True
        limit, was, value = told.expected or 0.0, told.value or 0.0, finding.value or 0.0
        has_stayed = bool(self.breach and time - self.breach.since >= _WELL_SECONDS)
        return (
            told.trouble != "invalid"
            and has_stayed
            and self._is_further(value, limit, abs(was - limit))
        )

    def dismiss(self) -> None:
        """Keep quiet until it has come back, or has gone much further."""
        if breach := self.breach:
            breach.invalid_dismissed = breach.invalid is not None
            if breach.side and breach.raised:
                breach.dismissed = abs(breach.value - self._limit(breach.side))

    def drop_unless_past(self) -> None:
        """No alert is open, so there is none for a value that is inside to hold."""
        if (breach := self.breach) and breach.since == inf:
            self.breach = breach.without_side()

    def shift(self, seconds: float) -> None:
        if breach := self.breach:
            breach.since += seconds
            breach.inside_since += seconds
            breach.well_since += seconds

    def _take_valid(self, value: float, time: float) -> None:
        side, before, self.latest = self._side_of(value), self.latest, value
        if side:
            self._note_past(side, value, time)
        elif before is not None and not self._side_of(before):
            self._changes += self._changes < _MEMORY
            self._change += (abs(value - before) - self._change) / self._changes
        if breach := self.breach:
            breach.doubt = max(breach.doubt - 0.5, 0.0)
            if not breach.doubt:
                breach.invalid, breach.invalid_dismissed = None, False
            if breach.side and not side:
                self._note_inside(breach, value, time)

    def _note_past(self, side: Side, value: float, time: float) -> None:
        breach = self.breach = self.breach or Breach()
        if side != breach.side:
            breach.side, breach.dismissed = side, None
        if breach.dismissed is not None and self._is_further(
            value, self._limit(side), breach.dismissed
        ):
            breach.dismissed = None
        breach.value, breach.since = value, min(breach.since, time)
        breach.inside_since = breach.well_since = inf
        breach.well_readings = 0

    def _note_inside(self, breach: Breach, value: float, time: float) -> None:
        assert breach.side
        limit = self._limit(breach.side)
        distance, band = abs(value - limit), self._band(limit)
        breach.side = breach.side if breach.raised else None
        breach.since = inf
        breach.inside_since = min(breach.inside_since, time)
        if not breach.well_readings or min(breach.well_by, distance) < band:
            breach.well_since, breach.well_readings, breach.well_by = inf, 0, distance
        if distance >= band:
            breach.well_since, breach.well_by = (
                min(breach.well_since, time),
                min(breach.well_by, distance),
            )
            breach.well_readings += 1
            if breach.dismissed is not None:  # there is no open alert to keep from flapping
                self.breach = breach.without_side()

    def _is_further(self, value: float, limit: float, past: float) -> bool:
        return abs(value - limit) > _FURTHER * past + self._band(limit)

    def _side_of(self, value: float) -> Side | None:
        return "above" if value > self._above else "below" if value < self._below else None

    def _limit(self, side: Side) -> float:
        return self._above if side == "above" else self._below

    def _band(self, limit: float) -> float:
        return max(_CHANGES * self._change, _SHARE * abs(limit))
