"""Readings in, alert events out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import tzinfo
from math import inf
from typing import TYPE_CHECKING

from offspan._native import SENSOR_FIELDS, SITE_FIELDS
from offspan.engine.alarms.watch import Watch
from offspan.engine.alerts.alerts import Alerts
from offspan.engine.alerts.events import Event
from offspan.engine.alerts.incident import Incident, Past
from offspan.engine.head_start import HeadStarts
from offspan.engine.operator import renaming
from offspan.engine.operator.answers import Answers
from offspan.engine.operator.commands import Commands
from offspan.engine.operator.mutes import Mute
from offspan.engine.readings import Readings
from offspan.engine.sensors.roster import Roster
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.settings import Settings, SettingsOf
from offspan.engine.site import Site
from offspan.engine.state import saved
from offspan.engine.state.restoring import Restorer
from offspan.engine.time.local_clock import LocalClock
from offspan.engine.time.slot_feeds import SlotFeed
from offspan.engine.time.slots import Slot
from offspan.engine.time.timeline import Timeline
from offspan.support.zones import zone_named

if TYPE_CHECKING:
    from offspan.ingest.table import Table
    from offspan.model.model import Model


class Engine:
    """The detectors and the alert life cycle, with no I/O and no clock of their own.

    The daemon and `offspan replay` both run on this. Use it from one thread at a time. The public
    methods are those from `feed` to `forget`; the rest serve the daemon.

    >>> import math
    >>> engine = Engine()
    >>> for minute in range(300):
    ...     value = 20 + math.sin(minute / 5) + math.sin(minute**2) / 10 + 9 * (minute == 250)
    ...     for event in engine.feed("boiler", value, 60 * minute):
    ...         print(event.time, event.state, event.summary)
    1970-01-01T04:10:00+00:00 raised boiler is 28.83, expected about 19.7
    1970-01-01T04:22:00+00:00 cleared boiler back to normal, at 20.87
    """

    def __init__(
        self,
        model: "Model | None" = None,
        settings: Settings | None = None,
        *,
        false_alerts_per_week: float | None = None,
        settings_of: SettingsOf | None = None,
    ) -> None:
        settings = settings or Settings()
        if false_alerts_per_week is not None:
            settings = settings.with_rate(false_alerts_per_week)
        self.model: Model | None = None
        self.settings = Settings()
        self.roster = Roster(settings)
        self.site = Site(self.roster, self._judge_slot)
        self._sensors = self.roster.by_name
        self.answers = Answers()
        self._alerts = Alerts(self.roster, self.site.are_related, self.answers)
        self._watch = self._make_watch()
        self._head_starts = HeadStarts(self.roster, self.answers)
        self._timeline = Timeline(
            self.roster, self._alerts, self._watch, self.site, self._after_round
        )
        self._commands = Commands(
            self.roster, self._alerts, self._watch, self.site, self._timeline, self.answers
        )
        self._clock = self._timeline.clock
        self._local = LocalClock(self.site.use_offset)
        self.readings = Readings(
            self.roster, self.site, self._timeline, self._watch, self._head_starts, self._local,
            self._alerts.events,
        )  # fmt: skip
        self.feeder = self.readings.feeder
        self.configure(settings, settings_of)
        self.use_model(model)

    def feed(self, sensor: str, value: float, time: float) -> Sequence[Event]:
        """Take a reading, stamped in seconds since 1970, and return the events that it decides.

        A reading that is repeated, out of order or not finite is counted and skipped.
        """
        return self.feeder.feed(sensor, value, time)

    def tick(self, seconds: float, wall_time: float = -inf) -> Sequence[Event]:
        """Say that this much real time has passed, so that silence is noticed with no readings.

        `wall_time` stands in for the readings' time until the first of them has come.
        """
        clock = self._clock
        clock.idle += max(seconds, 0.0)
        self._timeline.wall = wall_time
        now = clock.now + clock.idle if clock.now > -inf else wall_time
        if now >= clock.due:
            self._timeline.run(now)
        else:
            self._timeline.close_slots(now)
        return self.take_events()

    def flush(self) -> Sequence[Event]:
        """Judge the slots that are still open, at the end of recorded readings."""
        self._timeline.flush()
        return self.take_events()

    def open_alerts(self) -> list[Event]:
        """The latest event of each alert that has been raised and not cleared."""
        return [incident.announced for incident in self._alerts.incidents if incident.announced]

    alerts = open_alerts

    def ack(self, id: str, note: str | None = None, *, who: str | None = None) -> Sequence[Event]:
        """Say that someone has seen an alert. Here and below, the start of an id will do."""
        return self._obey(self._commands.ack, id, note, who)

    def dismiss(self, id: str) -> Sequence[Event]:
        """Call an open or a recent alert false. The like of it is not reported again."""
        return self._obey(self._commands.dismiss, id)

    def accept(self, id: str) -> Sequence[Event]:
        """Take how an alert's sensors now behave for their new normal."""
        return self._obey(self._commands.accept, id)

    def healthy(self, pattern: str) -> Sequence[Event]:
        """The sensors that match are in good order now: take their reference from here on."""
        return self._obey(self._commands.healthy, pattern)

    def mute(self, pattern: str, seconds: float, *, who: str | None = None) -> Sequence[Event]:
        """Neither report nor learn from the sensors that match, for so long. `*` is any text."""
        return self._obey(self._commands.mute, pattern, seconds, who)

    def unmute(self, pattern: str) -> Sequence[Event]:
        """End the mutes whose own patterns match."""
        return self._obey(self._commands.unmute, pattern)

    def forget(self, pattern: str) -> Sequence[Event]:
        """Drop all that is known of the sensors that match. One that reports again is new."""
        return self._obey(self._commands.forget, pattern)

    def feed_table(self, table: "Table") -> Iterator[Event]:
        """Take all of its readings, in order."""
        arrays, place = table.arrays(), 0
        while place < len(table.time):
            place = self.feeder.feed_from(place, table.sensors, *arrays)
            yield from self.take_events()

    def move(self, name: str, new_name: str | None) -> Sequence[Event]:
        """An `[[input]]` now gives a sensor another name, or none."""
        sensor = self._sensors.get(name)
        return self._obey(renaming.follow_input, self._commands, sensor, new_name) if sensor else ()

    def lose(self, names: Iterable[str]) -> Sequence[Event]:
        """These sensors are known to be gone."""
        now, known = self._timeline.moment(), map(self._sensors.get, names)
        gone = [
            (now, each) for each in known if each and not each.silent and each.silent_after != 0
        ]
        return self._obey(self._timeline.lose, gone, now)

    def find(self, names: Iterable[str]) -> Sequence[Event]:
        """These are known to be back, whether or not they have anything to report."""
        for sensor in map(self._sensors.get, names):
            if sensor and sensor.silent:
                self._timeline.welcome(sensor, self._timeline.moment())
        return self.take_events()

    def site_times(self) -> tuple[float, float]:
        """That of the latest reading on the site's clock, and what that clock now reads."""
        return self._clock.now, self._timeline.now

    def alert_named(self, prefix: str) -> Event:
        """The latest event of an open or a recent alert."""
        found = self._alerts.find(prefix)
        event = found.event if isinstance(found, Past) else found.announced
        assert event
        return event

    def incidents(self) -> list[Incident]:
        return [incident for incident in self._alerts.incidents if incident.announced]

    def past_alerts(self) -> list[Past]:
        """The latest that have cleared, oldest first."""
        return list(self._alerts.past)

    def ends_of_trouble(self) -> dict[str, float]:
        """For the latest alerts to have cleared, by id. Each cleared only after a wait."""
        return {past.event.id: past.ended for past in self._alerts.past if past.ended is not None}

    def latest_time(self) -> float:
        """The site's time, or after a start that of the latest reading that is known."""
        if self._clock.now > -inf:
            return self._timeline.now
        heard = (each.last_time for each in self._sensors.values() if not each.is_hearsay)
        return max(heard, default=self._timeline.moment())

    @property
    def zone(self) -> tzinfo:
        return self._alerts.zone

    def mutes(self) -> list[tuple[Mute, float]]:
        """Each with the seconds that it has left."""
        timeline, mutes = self._timeline, self.roster.mutes
        return [(mute, max(mutes.left(mute, timeline.now, timeline.wall), 0)) for mute in mutes.all]

    def clock_stepped(self, seconds: float) -> None:
        """The wall clock, which stamps readings that come without a time, has been set."""
        self._clock.stepped = True
        if self._clock.now == -inf:  # the timers were running on it
            self._timeline.wait_afresh()

    def use_model(self, model: "Model | None") -> None:
        """Swap models. Open alerts stay, but for those that the last model raised at once."""
        if unheard := self._head_starts.left_behind(model):
            self._commands.retire(unheard)
        self.model = model
        self._alerts.model = model.id if model else None
        self._watch.awaits_slots = bool(model and model.rank)
        self._local.use_zone(self._routine_zone(), self._sensors.values())
        misled, rank = self._head_starts.give(model)
        if model and model.rank:
            self.site.reshape(rank, model.sample_size, model.step)
            model.learned.give_site(self.site.kernel)
        else:
            self.site.reshape(*self.site.kernel.shape, None)
        for sensor in misled:
            time = max(self._clock.now, sensor.last_time)
            if not self._alerts.is_acknowledged(sensor.name):
                self._watch.drop(sensor, time, "expired", "being learned again")
        for sensor in self._sensors.values():
            if self.roster.recount(sensor) and sensor.is_warm:
                self.site.note_warm(sensor)
            sensor.flagged = True
        self._timeline.wait_afresh()
        self._apply_settings()

    def configure(self, settings: Settings, settings_of: SettingsOf | None = None) -> None:
        zone_named(settings.timezone or "UTC")
        if settings.solver != self.settings.solver:
            self.site.use_solver(settings.solver)
        self.settings = settings
        self.roster.configure(settings, settings_of)
        self._timeline.look_again()
        self._tidy()
        self._apply_settings()

    def on_slot(self, callback: Callable[[Slot], None], step: float | None = None) -> None:
        """Have every sensor's closed slots delivered: at `step`, the model's, or their own."""
        self._timeline.feeds.append(SlotFeed(callback, step))
        self._apply_settings()

    def trace_slots(
        self,
        on_sensor: Callable[[Sensor], None],
        on_slot: Callable[[float, float], None] | None = None,
    ) -> None:
        """Have each sensor delivered as its slot is judged, and each slot's time and score."""
        self.site.trace_sensor, self.site.trace_slot = on_sensor, on_slot
        self._apply_settings()

    def counters(self) -> dict[str, int]:
        return {
            "readings": self.feeder.readings,
            "sensors": len(self._sensors),
            "warming": len(self._sensors) - self.roster.warm,
            "stuck": len(self._watch.stuck.sensors),
            "muted": sum(each.muted for each in self._sensors.values())
            if self.roster.mutes.all
            else 0,
            "muted_readings": self.readings.muted,
            "late": self.site.kernel.late,
            "off_clock": self._timeline.off_clock,
            **self.readings.refused,
        }

    def problems(self) -> list[str]:
        if not (self.roster.is_full and self.readings.refused["over_sensor_limit"]):
            return []
        return [
            f"there are more sensors than max_sensors, {self.settings.max_sensors:,}, and the rest "
            "are not watched; raise it in [detect], narrow the topics, or forget those now gone"
        ]

    def notices(self) -> list[str]:
        return [*self.site.notices(), *self._head_starts.notices()]

    def snapshot(self) -> Iterator[bytes]:
        """What has been learned, in records that may be drawn a few at a time between readings."""
        site, zone = self.site, self._local.zone.key
        yield saved.encode(
            saved.SavedSite(
                self._alerts.model, self._head_starts.began, zone, site.step, SENSOR_FIELDS,
                SITE_FIELDS, site.kernel.dump(), self.answers.serial, site.kernel.shape[0],
            )
        )  # fmt: skip
        for sensor in list(self._sensors.values()):
            if sensor.heard is not None or not sensor.on_trial:
                yield saved.encode(saved.SavedSensor(sensor.name, sensor.dump(), sensor.foresight))

    def alert_record(self) -> bytes:
        """The open alerts. Store it with the events that changed it."""
        stuck, breached = self._watch.stuck, self._timeline.breaches.sensors
        record = saved.SavedAlerts(
            self._alerts.incidents,
            {sensor.name: sensor.alarm for sensor in self._watch.alarmed if sensor.alarm},
            dict(sorted((sensor.name, sensor.stuck_at or 0.0) for sensor in stuck.sensors)),
            [sensor.name for sensor in self._sensors.values() if sensor.silent],
            sorted(sensor.name for sensor in stuck.excused),
            {
                each.name: each.limits.breach
                for each in breached
                if each.limits and each.limits.breach
            },
            list(self._alerts.past),
        )
        return saved.encode(record)

    def answer_record(self) -> bytes:
        """What operators have said. Store it with the alert record."""
        self.answers.mutes = self.roster.mutes.all
        self.answers.prune(self._sensors, self.settings.max_sensors)
        return saved.encode(self.answers)

    def restore(
        self, records: Iterable[bytes], alert_record: bytes | None, answers: bytes | None = None
    ) -> None:
        """Take up a snapshot and the latest records. After an error the engine still works."""
        restorer = Restorer(
            self.roster, self._alerts, self._watch, self.site, self._local,
            self._timeline.breaches, self.answers, self.model,
        )  # fmt: skip
        try:
            restorer.run(records, alert_record, answers)
        finally:
            self._apply_settings()
            self._tidy()
        if header := restorer.header:
            self._local.zone = zone_named(header.zone)
            self._local.use_zone(self._routine_zone(), self._sensors.values())
            if header.model == self._alerts.model:
                self._head_starts.began = header.began
            else:
                self.use_model(self.model)

    def _make_watch(self) -> Watch:
        return Watch(self._alerts, self.answers)

    def _obey(self, command: Callable[..., None], *arguments: object) -> Sequence[Event]:
        command(*arguments)
        self._alerts.announce_all()
        self._apply_settings()
        return self.take_events()

    def _tidy(self) -> None:
        """Its events wait for the next reading or tick."""
        renaming.tidy(self._commands)
        self.roster.apply_all()
        self._timeline.breaches.review(self._timeline.moment())

    def _judge_slot(self, sensor: Sensor) -> None:
        self._watch.judge_slot(sensor, max(self._clock.now, sensor.slot_time))

    def take_events(self) -> Sequence[Event]:
        return self.feeder.take_events()

    def _routine_zone(self) -> str:
        return self.model.timezone if self.model else self.settings.timezone or "UTC"

    def _apply_settings(self) -> None:
        self._local.use_zone(self._routine_zone(), self._sensors.values())
        self._alerts.zone = zone_named(self.settings.timezone or self._routine_zone())
        self.site.lateness = self.settings.lateness
        self.site.follow(self._local.zone)
        self._clock.due = -inf
        self._align_feeds()

    def _after_round(self) -> None:
        renaming.retire_leavers(self._commands)
        self._align_feeds()

    def _align_feeds(self) -> None:
        step = self.model.step if self.model else None
        for feed in self._timeline.feeds:
            feed.align(step, self._alerts.zone, self.settings.lateness, self._sensors.values())
