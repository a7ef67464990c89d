"""Readings in, alert events out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple
from math import inf
from typing import TYPE_CHECKING

from offspan.engine import saved
from offspan.engine.alerts import Alerts
from offspan.engine.events import Event
from offspan.engine.restoring import Restorer
from offspan.engine.roster import RateOf, Roster
from offspan.engine.sensitivity import SITE_SHARE
from offspan.engine.sensor import INVALID, LATE, REPEATED, UNSCORED, Sensor
from offspan.engine.series_watch import SeriesWatch
from offspan.engine.settings import Settings
from offspan.engine.slots import Slot, Slots
from offspan.engine.taps import Tap
from offspan.engine.timeline import Timeline
from offspan.support.zones import zone_named

if TYPE_CHECKING:
    from offspan.detect.solver import Solver
    from offspan.engine.site_watch import SiteWatch
    from offspan.model.model import Model

_REFUSALS = {REPEATED: "repeated", LATE: "out_of_order", INVALID: "invalid"}
_OUTGROWN = 256  # readings a sensor, after which its basis is all its own


class Engine:
    """The detectors and the alert life cycle, with no I/O and no clock of their own.

    The daemon and `offspan replay` both run on this. Use it from one thread at a time. The public
    methods are `feed`, `tick`, `flush` and `open_alerts`; the rest serve the daemon.

    >>> import math
    >>> engine = Engine()
    >>> for minute in range(300):
    ...     value = 20 + math.sin(minute / 5) + math.sin(minute**2) / 10 + 9 * (minute == 250)
    ...     for event in engine.feed("boiler", value, 60 * minute):
    ...         print(event.time, event.state, event.summary)
    1970-01-01T04:10:00+00:00 raised boiler far above expected
    1970-01-01T04:18:00+00:00 cleared boiler back to normal
    """

    def __init__(
        self,
        model: "Model | None" = None,
        settings: Settings | None = None,
        *,
        false_alerts_per_week: float | None = None,
        rate_of: RateOf | None = None,
    ) -> None:
        settings = settings or Settings()
        if false_alerts_per_week is not None:
            settings = settings.with_rate(false_alerts_per_week)
        self.model: Model | None = None
        self.settings = Settings()
        self.roster = Roster(settings)
        self.site: SiteWatch | None = None
        self._sensors = self.roster.by_name
        self._alerts = Alerts(self._count_watched)
        self._series = SeriesWatch(self._alerts)
        self._timeline = Timeline(self.roster, self._alerts, self._series, self._align_taps)
        self._clock = self._timeline.clock
        self._solver: Solver | None = None
        self._readings = self._swapped_at = 0
        self._refused = dict.fromkeys([*_REFUSALS.values(), "over_sensor_limit"], 0)
        self.configure(settings, rate_of)
        self.use_model(model)

    def feed(self, sensor: str, value: float, time: float) -> Sequence[Event]:
        """Take a reading, stamped in seconds since 1970, and return the events that it decides.

        A reading that is repeated, out of order or not finite is counted and skipped.
        """
        own = self._sensors.get(sensor) or self.roster.admit(sensor)
        if own is None:
            self._refused["over_sensor_limit"] += 1
            return ()
        outcome = own.step(value, time)
        if outcome >= REPEATED:
            self._refused[_REFUSALS[outcome]] += 1
            return ()
        self._readings += 1
        timeline = self._timeline
        if time == self._clock.now and not (own.silent or own.strays):
            own.heard = time
            on_clock = True
        else:
            on_clock = timeline.hear(own, time)
        if outcome or own.flagged or own.evidence > own.budget.watch:
            self._judge(own, outcome, time)
        if timeline.slotted and on_clock:
            timeline.place(own, value, time)
        return self._take_events() if self._alerts.events else ()

    def tick(self, seconds: float, wall_time: float = -inf) -> Sequence[Event]:
        """Say that this much real time has passed, so that silence is noticed with no readings.

        `wall_time` stands in for the readings' time until the first of them has come.
        """
        clock = self._clock
        clock.idle += max(seconds, 0.0)
        now = clock.now + clock.idle if clock.now > -inf else wall_time
        if now >= self._timeline.due:
            self._timeline.run(now)
        return self._take_events()

    def flush(self) -> Sequence[Event]:
        """Judge the slots that are still open, at the end of recorded readings."""
        self._timeline.flush()
        return self._take_events()

    def open_alerts(self) -> list[Event]:
        """The latest event of each alert that has been raised and not cleared."""
        return [incident.announced for incident in self._alerts.incidents if incident.announced]

    def clock_stepped(self, seconds: float) -> None:
        """The wall clock, which stamps readings that come without a time, has been set."""
        self._clock.stepped = True
        if self._clock.now == -inf:  # the timers were running on it
            self._timeline.wait_afresh()

    def use_model(self, model: "Model | None") -> None:
        """Swap models. What each sensor has learned stays, and so do open alerts.

        A model that is withdrawn at once was wrong for the site, so its head starts go with it.
        """
        timeline, old = self._timeline, self.site
        if model is None and self._readings - self._swapped_at < _OUTGROWN * len(self._sensors):
            self.roster.forget_head_starts()
        self._swapped_at = self._readings
        self.model, self.site = model, None
        self._alerts.model = model.id if model else None
        self.roster.take_model(model)
        unfinished, timeline.model_slots = timeline.model_slots, None
        if model and model.rank:
            from offspan.engine.site_watch import SiteWatch

            self.site = SiteWatch(model, self._alerts, self._solver)
            self.site.alarm = old.alarm if old else self.site.alarm
            slots = timeline.model_slots = Slots(
                self.site.grid,
                model.site_sensors,
                self.settings.lateness,
                self._judge_slot,
                timed=bool(model.site.counter.any()),
            )
            if unfinished:
                slots.take_over(unfinished)
        elif old:
            self._alerts.release_site(self._clock.now, why="no longer tested together")
        timeline.wait_afresh()
        self._apply_settings()

    def configure(self, settings: Settings, rate_of: RateOf | None = None) -> None:
        zone_named(settings.timezone or "UTC")
        if settings.solver != self.settings.solver:
            self._solver = _load_solver(settings.solver)
            if self.site:
                self.site.use_solver(self._solver)
        self.settings = settings
        self.roster.configure(settings, rate_of)
        self._apply_settings()

    def on_slot(self, callback: Callable[[Slot], None], step: float | None = None) -> None:
        """Have every sensor's closed slots delivered: at `step`, the model's, or their own."""
        self._timeline.taps.append(Tap(callback, step))
        self._apply_settings()

    def counters(self) -> dict[str, int]:
        warm = sum(budget.sensors for budget in self.roster.budgets.values())
        return {
            "readings": self._readings,
            "sensors": len(self._sensors),
            "warming": len(self._sensors) - warm,
            "stuck": len(self._series.stuck),
            "late": self._timeline.late,
            "off_clock": self._timeline.off_clock,
            **self._refused,
        }

    def notices(self) -> list[str]:
        return self.site.notices() if self.site else []

    def snapshot(self) -> Iterator[bytes]:
        """What has been learned, in records that may be drawn a few at a time between readings."""
        for rate, budget in list(self.roster.budgets.items()):
            yield saved.encode(saved.SavedBudget(rate, budget.peaks))
        if self.site:
            yield saved.encode(self.site.save())
        for sensor in list(self._sensors.values()):
            if not sensor.on_trial:
                yield saved.encode(saved.SavedSensor(sensor.name, sensor.dump(), sensor.precedents))

    def alert_record(self) -> bytes:
        """The open alerts. Store it with the events that changed it."""
        alarm = astuple(self.site.alarm) if self.site else (0, 0, False)
        stuck = sorted(sensor.name for sensor in self._series.stuck)
        silent = [sensor.name for sensor in self._sensors.values() if sensor.silent]
        return saved.encode(saved.SavedAlerts(self._alerts.incidents, alarm, stuck, silent))

    def restore(self, records: Iterable[bytes], alert_record: bytes | None) -> None:
        """Take up a snapshot and the latest alert record. After an error the engine still works."""
        Restorer(self.roster, self._alerts, self._series, self.site).run(records, alert_record)

    def _judge(self, sensor: Sensor, outcome: int, time: float) -> None:
        if sensor.on_trial and not self.roster.suits(sensor, time):
            outcome = UNSCORED
        if outcome:
            self.roster.recount(sensor)
            self._timeline.wait_for(sensor)
        self._series.judge(sensor, outcome, time, self._clock.now)
        if self._alerts.incidents:
            self._timeline.reschedule()

    def _judge_slot(self, slot: Slot) -> None:
        assert self.site
        stuck = [sensor.column for sensor in self._series.stuck if sensor.column >= 0]
        for name in self.site.judge(slot, stuck, self._clock.now):
            self._series.hush(self._sensors[name])
        self._alerts.announce_all()

    def _take_events(self) -> Sequence[Event]:
        events, self._alerts.events = self._alerts.events, []
        return events

    def _count_watched(self) -> int:
        return sum(sensor.heard is not None for sensor in self._sensors.values())

    def _apply_settings(self) -> None:
        settings, timeline = self.settings, self._timeline
        zone = settings.timezone or (self.model.timezone if self.model else "UTC")
        self._alerts.zone = zone_named(zone)
        rate = settings.false_alerts_per_week
        self.roster.budgets[None].allow(rate * (1 - SITE_SHARE if self.site else 1))
        if self.site and timeline.model_slots:
            self.site.allow(rate)
            timeline.model_slots.lateness = settings.lateness
        timeline.slotted = bool(self.site or timeline.taps)
        timeline.due = -inf
        self._align_taps()

    def _align_taps(self) -> None:
        step = self.model.step if self.model else None
        for tap in self._timeline.taps:
            tap.align(step, self._alerts.zone, self.settings.lateness, self._sensors.values())


def _load_solver(path: str | None) -> "Solver | None":
    if path is None:
        return None
    from offspan.detect.generated import GeneratedSolver

    return GeneratedSolver(path)
