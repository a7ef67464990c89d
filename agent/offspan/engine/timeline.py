"""What happens because time passes: slots close, sensors fall silent, alerts fall due."""

from collections.abc import Callable, Iterator
from math import inf

from offspan.engine.alerts import Alerts
from offspan.engine.clock import Move, SiteClock
from offspan.engine.roster import Roster
from offspan.engine.sensor import Sensor
from offspan.engine.series_watch import SeriesWatch
from offspan.engine.silence import find_silent
from offspan.engine.slots import Slots
from offspan.engine.taps import Tap

_ROUND = 60.0  # seconds between passes over all the sensors, while none can fall silent


class Timeline:
    def __init__(
        self, roster: Roster, alerts: Alerts, series: SeriesWatch, on_round: Callable[[], None]
    ) -> None:
        self.clock = SiteClock(roster.by_name.values())
        self.model_slots: Slots | None = None
        self.taps: list[Tap] = []
        self.slotted = False  # there is one or the other
        self.due = -inf  # site time at which `run` next has work
        self.late = 0  # readings that missed their slot
        self.off_clock = 0
        self._roster = roster
        self._alerts = alerts
        self._series = series
        self._on_round = on_round
        self._next_round = self._next_count = -inf
        self._began = -inf  # site time since which all of the roster has been waited for
        self._counted_to = inf  # site time up to which the budgets have counted

    def hear(self, sensor: Sensor, time: float) -> bool:
        """Place a reading in the site's time. False where it has no place in a slot yet."""
        clock = self.clock
        if clock.now == -inf:  # until now the timers have run on the wall clock, if at all
            self._began = self._next_round = self._next_count = self.due = -inf
        fits = clock.hear(sensor, time)
        if clock.now >= self.due:
            self.run(clock.now)
        sensor.heard = clock.now if fits else clock.now + clock.idle
        if sensor.silent:
            self._welcome(sensor, time if fits else sensor.heard)
        if not fits:
            if move := clock.vote():
                self._move(move)
            elif sensor.strays > 1:  # a first is often only the first to come back from an outage
                self.off_clock += 1
                self._excuse(sensor)
        return fits

    def place(self, sensor: Sensor, value: float, time: float) -> None:
        if (slots := self.model_slots) and sensor.column >= 0:
            self.late += not self._add(slots, sensor.column, sensor, value, time)
        for tap in self.taps:
            if tap.slots:
                if sensor.index >= len(tap.names):
                    tap.names += self._roster.names[len(tap.names) :]
                self._add(tap.slots, sensor.index, sensor, value, time)

    def run(self, now: float) -> None:
        if now == -inf:
            return
        for slots in self._all_slots():
            slots.close_late(now)
        self._alerts.expire(now)
        if now >= self._next_round:
            self._round(now)
        if now >= self._next_count:
            self._count_time(now)
        self.reschedule()

    def reschedule(self) -> None:
        due = min(self._next_round, self._next_count, self._alerts.deadline())
        for slots in self._all_slots():
            due = min(due, slots.deadline)
        self.due = due

    def wait_for(self, sensor: Sensor) -> None:
        """See that a sensor whose patience is new is looked at in time."""
        if sensor.patience:
            self._next_round = min(self._next_round, self.clock.now + sensor.patience)
            self.due = min(self.due, self._next_round)

    def wait_afresh(self) -> None:
        """Sensors have been added that should be heard from."""
        self._began = self.clock.now + self.clock.idle
        self._next_round = self.due = -inf

    def flush(self) -> None:
        for slots in self._all_slots():
            slots.close_late(inf)
        self._alerts.announce_all()

    def shift(self, seconds: float) -> None:
        """The site's clock has been set: no time has passed, and nobody has been silent."""
        for slots in self._all_slots():
            slots.restart()
        self._alerts.shift(seconds)
        for sensor in self._roster.by_name.values():
            if sensor.heard is not None:
                sensor.heard += seconds
        self._began += seconds
        self._counted_to += seconds
        self._next_round = self._next_count = self.due = -inf

    def _add(self, slots: Slots, column: int, sensor: Sensor, value: float, time: float) -> bool:
        in_time = slots.add(column, value, time, sensor.interval)
        slots.close_complete()
        if slots.deadline < self.due:
            self.due = slots.deadline
        return in_time

    def _welcome(self, sensor: Sensor, time: float) -> None:
        sensor.silent = False
        self._alerts.release("silent", sensor.name, time)
        self.wait_for(sensor)

    def _move(self, move: Move) -> None:
        now = self.clock.now
        if move.outage:
            self._counted_to += move.seconds
            self.run(now)
        else:
            self.shift(move.seconds)
        for sensor in move.sensors:
            sensor.heard, sensor.strays = now, 0
            if sensor.silent:
                self._welcome(sensor, now)
        if self.model_slots:
            self.model_slots.expect(s.column for s in move.sensors if s.column >= 0)
        for sensor in sorted(move.sensors, key=lambda sensor: sensor.last_time):
            self.place(sensor, sensor.last_value, sensor.last_time)

    def _round(self, now: float) -> None:
        if self._began == -inf:
            self._began = now
        sensors = self._roster.by_name.values()
        silent, soonest = find_silent(sensors, self._alerts, now, self._began)
        for sensor in silent:
            self._series.drop(sensor, now, "gone silent")
            self._excuse(sensor)
        self._next_round = soonest if soonest < inf else now + _ROUND
        self._on_round()

    def _count_time(self, now: float) -> None:
        budgets, heard_to = self._roster.budgets.values(), self.clock.now
        for budget in budgets:
            budget.elapse(max(heard_to - self._counted_to, 0))
        self._counted_to = heard_to if heard_to > -inf else inf
        self._next_count = now + min(budget.block_left() for budget in budgets)

    def _excuse(self, sensor: Sensor) -> None:
        if self.model_slots and sensor.column >= 0:
            self.model_slots.excuse(sensor.column)
            self.model_slots.close_complete()
        for tap in self.taps:
            if tap.slots:
                tap.slots.excuse(sensor.index)

    def _all_slots(self) -> Iterator[Slots]:
        if self.model_slots:
            yield self.model_slots
        for tap in self.taps:
            if tap.slots:
                yield tap.slots
