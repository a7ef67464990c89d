"""The life of one sensor's trouble, whichever statistic found it.

    phase      and then                                  next       the alert   its peaks are
    (none)     evidence over the threshold               active     is raised
    active     a calm                                    resting    clears
    active     a calm, and it has come back before       recurring  stays
    resting    evidence over the threshold               active     is raised
    recurring  evidence over the threshold               active     stays
    recurring  a calm of three times its longest gap     resting    clears
    resting    two days of calm                          (none)                 learned
    active     a calm, after a long and mild bout        (none)     clears      learned
    not resting: a modest day, no worse than before      (none)     clears      learned as usual

Trouble is plain if it is far beyond the threshold, and gross if it is also large in the sensor's
own units, or leaves the sensor flat all day. Gross trouble is never adopted, and its peaks are cut
down before they are learned. So it is as plain on its tenth day as on its first. The exceptions are
a young sensor, which has yet to show what it does every day and week, and a flat one that does not
move at all, which may just be switched off.
"""

from enum import Enum, auto
from typing import Literal, NamedTuple

import msgspec

from offspan.engine.alarms.movement import Movement
from offspan.engine.operator.patterns import Pattern
from offspan.kernels.terms import Standing
from offspan.support.periods import DAY, HOUR

_CLEAR = 1.0  # of evidence: a bout ends so far under the threshold
_PLAIN = 3.0  # of evidence over the threshold: twenty times as rare
_CALM_READINGS, _LONGEST_CALM = 12, 3 * HOUR
_BRIEF = 2 * HOUR
_GAPS = 3
_STEP_OUTLIERS = 8  # a single step makes no more: RPE takes six readings to follow one
_FADING = 0.98
_GROWTH = 0.1  # of a change's first day: if it grows by more in a day, it has not settled
_MEMORY = 2 * DAY
_YOUTH = 15 * DAY  # each weekday twice

Sizes = tuple[float, float]  # a day's departures and misses, each added up over time


class Sign(NamedTuple):
    """What one reading shows."""

    excess: float  # of its evidence over the threshold
    value: float
    departure: float  # from the routine, in the sensor's units
    miss: float  # of what the other sensors expect, in the same; 0 if they expect nothing
    seconds: float  # since the last
    sudden: bool  # it was a jump
    wild: bool  # RPE took it for an outlier


class Turn(Enum):
    RELAPSED = auto()
    WORSENED = auto()
    LULLED = auto()  # it is recurring
    RECOVERED = auto()
    FORGOTTEN = auto()
    ADOPTED = auto()
    GROSS_DAY = auto()


def calm_needed(step: float) -> float:
    return max(min(_CALM_READINGS * step, _LONGEST_CALM), 2 * step)


class Alarm(msgspec.Struct, kw_only=True):
    """Lengths of time are in seconds of readings, so an outage or a restart passes none."""

    began: float
    age: float  # of the sensor then
    limit: float  # the departure beyond which it is large
    phase: Literal["active", "recurring", "resting"] = "active"
    recurs: bool = False
    plain: bool = False
    gross: bool = False
    lasted: float = 0.0  # the latest bout, less its calm
    calm: float = 0.0
    gap: float = 0.0  # the longest calm between bouts
    recent: float = 0.0  # the departures' running mean
    told: float = 0.0  # the largest of that which the alert has shown
    # A bout that began with a step lasts until it is halfway back, whatever the evidence. A small
    # step is held to that only until the slow means have had time to show it.
    before: float = 0.0  # the departure before that step
    step: float = 0.0
    # A bout also lasts while the sensor lies flat, though each night it may look right.
    movement: Movement = msgspec.field(default_factory=Movement)
    # Of the day that is passing, and of those before it.
    day: float = 0.0
    gross_today: bool = False
    sizes: Sizes = (0.0, 0.0)
    sizes_before: Sizes = (0.0, 0.0)
    first_sizes: Sizes | None = None
    outliers: float = 0.0  # among its latest readings
    # See dismissals.py.
    pattern: Pattern = msgspec.field(default_factory=Pattern)
    pattern_began: float = 0.0  # in `lasted`
    excused: bool = False
    dismissed: Pattern | None = None  # as it was then, while that bout goes on
    spread: float = 0.0  # site time at which the dismissed trouble took this sensor in
    joined: bool = False  # it came after the dismissal, and would have joined that alert

    @property
    def holds_alert(self) -> bool:
        return self.phase != "resting"

    @property
    def is_fault(self) -> bool:
        """Whether it says nothing of how the sensor usually behaves."""
        return self.gross and self.age >= _YOUTH

    @property
    def is_erratic(self) -> bool:
        return self.outliers > _STEP_OUTLIERS

    @property
    def is_flat(self) -> bool:
        return self.plain and self.age >= _YOUTH and self.movement.is_flat(self.limit)

    @property
    def is_at_rest(self) -> bool:
        return self.is_flat and self.movement.is_none

    @property
    def may_recur(self) -> bool:
        """A long, mild spell is only weather, and a young sensor's is its first working day."""
        return self._is_brief or (self.plain and self.age >= _YOUTH)

    def standing(self, adopts: bool) -> Standing:
        if self.phase != "active":
            return Standing.ON_NOTICE
        if self.is_flat:
            return Standing.FLAT
        doubtful = not self.plain or self.age < _MEMORY
        return Standing.LEFT_OUT if doubtful and adopts and not self._is_away else Standing.FAULTY

    def start_bout(self, sign: Sign, step: float) -> None:
        """`step` is the sudden change with which it begins, or 0."""
        if self.phase != "active":
            self.recurs, self.gap = True, max(self.gap, self.calm)
        self.phase, self.lasted, self.calm, self.pattern_began = "active", 0.0, 0.0, 0.0
        self.movement = Movement()
        self.before, self.recent = sign.departure - step, sign.departure
        self.step = step if abs(sign.departure) > abs(self.before) else 0.0
        self._measure(sign)

    def take(self, sign: Sign, step: float, adopts: bool) -> Turn | None:
        """Take a reading from a sensor that reports every `step` seconds."""
        self.day += sign.seconds * self.holds_alert
        self.calm += sign.seconds
        if self.phase == "active":
            turn = self._go_on(sign, step)
        else:
            turn = Turn.RELAPSED if sign.excess > 0 else self._wait()
        if turn is None and self.holds_alert and self.day >= self._scaled(DAY):
            return self._review(adopts)
        return turn

    def is_repaired_by(self, sign: Sign) -> bool:
        """Whether this is a jump back to where the sensor should be."""
        noticed = sign.sudden or abs(self.recent) > self.limit / 2
        return noticed and abs(sign.departure) < abs(self.recent) / 3

    @property
    def _is_away(self) -> bool:
        return abs(self.step) > self.limit / 2

    @property
    def _is_brief(self) -> bool:
        return self.lasted < min(_BRIEF, self.age)

    def _go_on(self, sign: Sign, step: float) -> Turn | None:
        self.recent += (sign.departure - self.recent) / (1 if self.is_repaired_by(sign) else 4)
        is_back = (self.recent - self.before) * self.step <= self.step**2 / 2
        if is_back or (self.lasted > _BRIEF and not self._is_away):
            self.step = 0.0
        self._measure(sign)
        if self.step or sign.excess > -_CLEAR or self.is_flat:
            self.lasted, self.calm = self.lasted + self.calm, 0.0
            # Evidence stays high for hours after a sensor is back, which is no part of the trouble.
            away = max(abs(sign.departure - self.before * bool(self.step)), abs(sign.miss))
            if away > self.pattern.size / 3:
                self.pattern.lasted = max(self.pattern.lasted, self.lasted - self.pattern_began)
        if self.calm >= calm_needed(step) - step / 2:
            self.phase = "recurring" if self.recurs and self.may_recur else "resting"
            return Turn.LULLED if self.holds_alert else Turn.RECOVERED
        worse = not self._is_brief and abs(self.recent) > max(2 * self.told, self.limit)
        if worse or self._is_brief:
            self.told = max(self.told, abs(self.recent))
        return Turn.WORSENED if worse else None

    def _wait(self) -> Turn | None:
        memory = self._scaled(_MEMORY)
        if self.phase == "resting":
            return Turn.FORGOTTEN if self.calm >= memory else None
        if self.calm >= min(_GAPS * self.gap, memory):
            self.phase = "resting"
            return Turn.RECOVERED
        return None

    def _measure(self, sign: Sign) -> None:
        departures, misses = self.sizes
        self.sizes = (
            departures + abs(sign.departure) * sign.seconds,
            misses + abs(sign.miss) * sign.seconds,
        )
        self.movement.note(sign.value, sign.value - sign.departure)
        self.outliers = _FADING * self.outliers + sign.wild
        self.plain = self.plain or sign.excess > _PLAIN
        far = self._is_away or (sign.excess > _PLAIN and self.age >= _MEMORY)
        if far and abs(sign.departure) > self.limit:
            self.gross = self.gross_today = True

    def _review(self, adopts: bool) -> Turn | None:
        flat = self.is_flat
        dead = flat and not self.is_at_rest
        if not flat:  # it may have been on its way down
            self.movement = Movement()
        self.gross, gross = self.gross or flat, self.gross_today or dead
        most, first = self.sizes_before, self.first_sizes or self.sizes
        settled = self.first_sizes and all(
            today <= before + _GROWTH * start
            for today, before, start in zip(self.sizes, most, first, strict=True)
        )
        spikes = self.recurs and self.plain and self._is_brief
        if adopts and settled and any(self.sizes) and not gross and not spikes:
            return Turn.ADOPTED
        self.sizes_before = max(self.sizes[0], most[0]), max(self.sizes[1], most[1])
        self.first_sizes, self.sizes = first, (0.0, 0.0)
        self.day, self.gross_today = 0.0, dead  # nor is the day of its repair a modest one
        return Turn.GROSS_DAY if gross and self.is_fault else None

    def _scaled(self, seconds: float) -> float:
        """A sensor that is hours old cannot wait days to learn."""
        return min(seconds, self.age / 4)
