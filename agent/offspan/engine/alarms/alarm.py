"""One sensor's trouble: what has been seen of it, and so which cue of life.py comes next.

Trouble is plain if it is far beyond the threshold. It is gross if it is also large in the sensor's
own units and outside the reference, or leaves the sensor flat all day. Gross trouble is never
adopted, and teaches nothing, unless the sensor has yet to show what it does every week.
"""

from typing import NamedTuple

import msgspec

from offspan.engine.alarms.life import LIFE, Cue, Phase, Turn
from offspan.engine.alarms.movement import Movement
from offspan.engine.alarms.review import Review
from offspan.engine.operator.patterns import GROWING, Pattern
from offspan.kernels.terms import Standing
from offspan.kernels.tuning import tuned
from offspan.support.periods import DAY

_STEP_OUTLIERS = 8  # a single step makes no more: RPE takes six readings to follow one
_FADING = 0.98


class Sign(NamedTuple):
    """What one reading shows."""

    excess: float  # of its evidence over the threshold
    fresh: bool  # the recent memory's evidence is near the threshold, or over it
    beyond: float  # units outside the reference, in the shorter windows
    beyond_slowly: float  # and in the longer
    beyond_now: float  # and this very value
    moved: float  # how far the other sensors are from their references, as a mean square
    value: float
    due: float  # by the routine; a constant where that means nothing
    departure: float  # from the routine, in the sensor's units
    astray: float  # from healthy, in the same
    miss: float  # of what the other sensors expect, in the same; 0 if they expect nothing
    seconds: float  # since the last
    sudden: bool  # it was a jump
    wild: bool  # RPE took it for an outlier
    out_of_time: float  # units by which a figure of its cycles is outside what was healthy
    mistimed: float  # how far that is off: a third is twice the usual, or half


def calm_needed(step: float) -> float:
    return float(max(min(tuned.calm_readings * step, tuned.longest_calm), 2 * step))


class Alarm(msgspec.Struct, kw_only=True):
    """Lengths of time are in seconds of readings, so an outage or a restart passes none."""

    began: float
    age: float  # of the sensor then
    limit: float  # the departure beyond which it is large
    healthy_time: float = 0.0  # that its reference rested on
    phase: Phase = "active"
    recurs: bool = False
    plain: bool = False
    gross: bool = False
    held: bool = False  # the reference says that it is still there
    # How the latest bout began: with a large step, or so slowly that the routine learned some.
    stepped: bool = False
    drifted: bool = False
    timed: bool = False  # its cycles have shown what it is
    lasted: float = 0.0  # the latest bout, less its calm
    calm: float = 0.0
    gap: float = 0.0  # the longest calm between bouts
    recent: float = 0.0  # the departures' running mean
    told: float = 0.0  # the largest of that which the alert has shown
    outliers: float = 0.0  # among its latest readings
    movement: Movement = msgspec.field(default_factory=Movement)
    review: Review = msgspec.field(default_factory=Review)
    # See dismissals.py.
    pattern: Pattern = msgspec.field(default_factory=Pattern)
    pattern_began: float = 0.0  # in `lasted`
    excused: bool = False
    foreseen: bool = False  # that is its excuse
    dismissed: Pattern | None = None  # as it was then, while that bout goes on
    spread: float = 0.0  # site time at which the dismissed trouble took this sensor in
    joined: bool = False  # it came after the dismissal, and would have joined that alert

    @property
    def holds_alert(self) -> bool:
        return self.phase != "resting"

    @property
    def pattern_age(self) -> float:
        return self.lasted + self.calm - self.pattern_began

    @property
    def stands_out(self) -> bool:
        """Whether the recent memory is to learn that it came, but not how large it was."""
        return (self.gross or self.plain) and self._is_grown

    @property
    def is_fault(self) -> bool:
        """Whether it says nothing of how the sensor usually behaves."""
        return self.gross and self._is_grown

    @property
    def is_harmless(self) -> bool:
        """Whether, once over, it may widen the reference. A dismissal teaches more narrowly."""
        is_habit = self.recurs and not self._is_grown
        return not self.excused and (is_habit or not (self.gross or self.plain))

    @property
    def is_erratic(self) -> bool:
        return self.outliers > _STEP_OUTLIERS

    @property
    def is_flat(self) -> bool:
        """Such a bout goes on, though each night it may look right."""
        return self._is_grown and self.movement.is_flat(self.limit)

    @property
    def may_recur(self) -> bool:
        """A long, mild spell is only weather, unless the reference has seen it come back."""
        return self._is_brief or self.plain or (self.recurs and self.review.held)

    def standing(self, adopts: bool) -> Standing:
        """The routine goes on learning what the reference calls healthy."""
        if self.phase != "active":
            return Standing.LULLED if self.holds_alert else Standing.ON_NOTICE
        if self.is_flat:
            return Standing.FLAT
        faulty = self.gross or not adopts or (self.held and self.age >= tuned.notice)
        return Standing.FAULTY if faulty else Standing.LEFT_OUT

    def give_way_to(self, step: float) -> Turn | None:
        """A jump that dwarfs all that has recurred is news."""
        largest = max(self.pattern.size, self.pattern.jump)
        outdone = self.phase == "recurring" and not self.excused and abs(step) > GROWING * largest
        return self._follow(Cue.OUTDONE) if outdone else None

    def start_bout(self, sign: Sign, step: float, *, slow: bool) -> None:
        """`step` is the sudden change with which it begins, or 0."""
        if self.phase != "active":
            self.recurs, self.gap = True, max(self.gap, self.calm)
            self._follow(Cue.OVER)
        self.lasted = self.calm = self.pattern_began = 0.0
        self.movement, self.recent, self.drifted = Movement(), sign.departure, slow
        outwards = abs(sign.departure) > abs(sign.departure - step)
        self.stepped = outwards and abs(step) > self.limit / 2
        self._measure(sign)

    def take(self, sign: Sign, step: float, adopts: bool) -> Turn | None:
        """Take a reading. `step` is the seconds in which the sensor shows how it is."""
        self.review.seconds += sign.seconds * self.holds_alert
        self.calm += sign.seconds
        if self.phase != "active" and sign.excess > 0:
            return LIFE[self.phase, Cue.OVER][1]  # and `start_bout` follows it
        cue = self._go_on(sign, step) if self.phase == "active" else self._wait()
        if cue is None and self.holds_alert and self.review.seconds >= self._between_reviews(sign):
            cue = self._review(sign, adopts)
        return self._follow(cue) if cue else None

    def is_repaired_by(self, sign: Sign) -> bool:
        """Whether this is a jump back to where the sensor should be."""
        noticed = sign.sudden or abs(self.recent) > self.limit / 2
        return noticed and abs(sign.departure) < abs(self.recent) / 3

    def _follow(self, cue: Cue) -> Turn:
        phase, turn = LIFE[self.phase, cue]
        self.phase = phase or self.phase
        return turn

    @property
    def _is_grown(self) -> bool:
        return bool(self.age >= tuned.youth)

    @property
    def _is_brief(self) -> bool:
        return bool(self.lasted < min(tuned.brief, self.age))

    def _is_in_season(self, sign: Sign) -> bool:
        """Whether the other sensors have moved too, and by as much as this one."""
        enough = max(tuned.in_season, sign.beyond / tuned.in_season, sign.beyond_slowly)
        return self._is_grown and bool(sign.moved > enough)

    def _between_reviews(self, sign: Sign) -> float:
        """A day, or less for trouble that the reference calls healthy.

        It is longer for a lone drift, and against a reference that has seen more.
        """
        days = max(self.healthy_time / tuned.growing, 1) if self.review.held else tuned.mild_review
        wears = self.drifted and not self._is_in_season(sign)
        return self._scaled(DAY * max(days, wears * tuned.drift_review))

    def _go_on(self, sign: Sign, step: float) -> Cue | None:
        self.recent += (sign.departure - self.recent) / (1 if self.is_repaired_by(sign) else 4)
        self._measure(sign)
        # The recent memory has no say in how long the reference's trouble lasts.
        is_lasting = self.drifted or (self.review.held and self.lasted > DAY)
        if self.held or (sign.fresh and not is_lasting) or self.is_flat:
            self.lasted, self.calm = self.lasted + self.calm, 0.0
            # Evidence stays high for hours after a sensor is back, which is no part of the trouble.
            if max(abs(sign.departure), abs(sign.miss)) > self.pattern.size / 3:
                self.pattern.lasted = max(self.pattern.lasted, self.lasted - self.pattern_began)
        if self.calm >= calm_needed(step) - step / 2:
            return Cue.CALM_AGAIN if self.recurs and self.may_recur else Cue.CALM
        worse = not self._is_brief and abs(self.recent) > max(2 * self.told, self.limit)
        if worse or self._is_brief:
            self.told = max(self.told, abs(self.recent))
        return Cue.WORSE if worse else None

    def _wait(self) -> Cue | None:
        notice = self._scaled(tuned.notice)
        # A slow drift hovers at the reference's edge for hours before it is clear of it.
        lull = max(tuned.gaps * self.gap, tuned.spreading * (self.review.held and not self.plain))
        wait = min(lull, notice) if self.holds_alert else notice
        return Cue.QUIET if self.calm >= wait else None

    def _measure(self, sign: Sign) -> None:
        departure = sign.astray if self.drifted else sign.departure
        # A drift's sizes stay signed, or noise would hide its growth.
        sizes = sign.astray, sign.miss
        mistimed = sign.out_of_time > tuned.holds
        if mistimed and not self.timed:  # its sizes are in other terms from now on
            self.timed, self.review = True, Review()
        if self.timed:
            sizes, self.drifted = (sign.mistimed, 0.0), True
        self.review.add(sizes if self.drifted else (abs(sizes[0]), abs(sizes[1])), sign.seconds)
        self.held = max(sign.beyond, sign.beyond_slowly) > tuned.holds
        self.held |= self.timed and sign.out_of_time > 0
        self.review.held |= self.held
        self.movement.note(sign.value, sign.due)
        self.outliers = _FADING * self.outliers + sign.wild
        plain = sign.excess > tuned.plain
        self.plain = self.plain or plain
        far = sign.beyond_now > tuned.outlier
        if self.stepped:  # no season comes in a step
            large = abs(departure) > self.limit and (
                far or (self._is_grown and sign.beyond_now > 0)
            )
        else:
            large = abs(departure) > self.limit * (1 + tuned.season * sign.moved / 2)
            large &= far and plain and self.age >= tuned.notice
        if large or (plain and mistimed and 3 * abs(sign.mistimed) > 1):
            self.gross = self.review.gross = True

    def _review(self, sign: Sign, adopts: bool) -> Cue:
        if not (flat := self.is_flat):  # it may have been on its way down
            self.movement = Movement()
        spikes = self.recurs and self.plain and self._is_brief
        is_timer = self.gap > (tuned.brief if spikes else DAY / 2) and not self._is_grown
        if is_timer:  # which it had from the start
            self.review.gross = spikes = False
        adopts &= self.held or self.recurs or not self.review.held  # or else it is ending
        if adopts and self.review.has_settled(self._is_in_season(sign)) and not (flat or spikes):
            return Cue.SETTLED
        self.gross, self.review = self.gross or flat, self.review.next()
        self.review.gross = flat  # nor is the day of its repair a modest one
        return Cue.UNSETTLED

    def _scaled(self, seconds: float) -> float:
        """A sensor that is hours old cannot wait days to learn."""
        return float(min(seconds, self.age * tuned.young_share))
