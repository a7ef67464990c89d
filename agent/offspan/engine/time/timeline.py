"""What happens because time passes: slots close, sensors fall silent, alerts fall due."""

from collections.abc import Callable, Iterator
from math import floor, inf

from offspan.engine.alarms.breaches import Breaches
from offspan.engine.alarms.watch import Watch
from offspan.engine.alerts.alerts import GIVEN_UP, Alerts
from offspan.engine.operator.patterns import Pattern
from offspan.engine.sensors.roster import Roster
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.sensors.silence import find_silent, report_silent
from offspan.engine.site import Site
from offspan.engine.time.clock import Move, SiteClock
from offspan.engine.time.slot_feeds import SlotFeed
from offspan.engine.time.slots import Slots

_ROUND = 60.0  # seconds between passes over all the sensors, while none can fall silent


class Timeline:
    def __init__(
        self, roster: Roster, alerts: Alerts, watch: Watch, site: Site, on_round: Callable[[], None]
    ) -> None:
        self.clock = SiteClock(roster.by_name.values())
        self.feeds: list[SlotFeed] = []
        self.wall = -inf  # the machine's time, as last told
        self.off_clock = 0
        self.leaving: dict[Sensor, float] = {}  # dropped by the config, with their last stamps
        self.mutes = roster.mutes
        self.breaches = Breaches(alerts)
        self._roster = roster
        self._alerts = alerts
        self._watch = watch
        self._site = site
        self._on_round = on_round
        self._next_round = -inf
        self._began = -inf  # site time since which all of the roster has been waited for

    @property
    def now(self) -> float:
        """The site's time; minus infinity until a reading has come."""
        return self.clock.now + self.clock.idle

    def moment(self) -> float:
        """The best time to put on an event that no reading has caused."""
        if self.clock.now > -inf:
            return max(floor(self.now), self.clock.now)
        if self.wall > -inf:
            return floor(self.wall)
        return max((sensor.last_time for sensor in self._roster.by_name.values()), default=0.0)

    def date(self, sensor: Sensor, time: float) -> float:
        """The time to put on what a reading causes: the site's, if the sensor's clock is off."""
        is_off = sensor.strays > 1 or (sensor.strays and time < self.clock.now)
        return self.moment() if is_off else time

    def hear(self, sensor: Sensor, time: float) -> bool:
        """Place a reading in the site's time. False where it has no place in a slot yet."""
        clock = self.clock
        if clock.now == -inf:  # until now the timers have run on the wall clock, if at all
            self._began = self._next_round = self.clock.due = -inf
        fits = clock.hear(sensor, time)
        if clock.now >= self.clock.due:
            self.run(clock.now)
        sensor.heard = clock.now if fits else clock.now + clock.idle
        if sensor.silent:
            self.welcome(sensor, time if fits else sensor.heard)
        if not fits:
            if move := clock.vote():
                self._move(move)
            elif sensor.strays > 1:  # a first is often only the first to come back from an outage
                self.off_clock += 1
                self._excuse(sensor)
        return fits

    def close_slots(self, now: float = -inf) -> None:
        """Judge the site's slots that are complete, or too late by `now`."""
        if self._site.close(now) and self._alerts.incidents:
            self._alerts.announce_all()
        self.heed_alerts()

    def heed_alerts(self) -> None:
        self.clock.due = min(self.clock.due, self._alerts.due, self.breaches.due)

    def pass_on(self, sensor: Sensor, value: float, time: float) -> None:
        for feed in self.feeds:
            if feed.slots:
                if sensor.index >= len(feed.names):
                    feed.names += self._roster.names[len(feed.names) :]
                if value == value:
                    feed.slots.add(sensor.index, value, time, sensor.interval)
                else:
                    feed.slots.excuse(sensor.index)
                feed.slots.close_complete()
                self.clock.due = min(self.clock.due, feed.slots.deadline)

    def run(self, now: float) -> None:
        if now == -inf:
            return
        for slots in self._all_slots():
            slots.close_late(now)
        self.close_slots(now)
        self.breaches.run(self.now)
        self.check_mutes(now)
        self._alerts.expire(now)
        if now >= self._next_round:
            self._round(now)
        self.clock.due = min(self._next_round, self._alerts.due, self.breaches.due, self.mutes.due)
        for slots in self._all_slots():
            self.clock.due = min(self.clock.due, slots.deadline)

    def check_limits(self, sensor: Sensor, value: float, time: float) -> None:
        if limits := sensor.limits:
            limits.take(value, time := self.date(sensor, time))
            if limits.breach or sensor in self.breaches.sensors:
                self.breaches.judge(sensor, time)
                self.heed_alerts()

    def end_mutes_by(self, sensor: Sensor, time: float) -> None:
        """A reading that is about to move time past a mute's end is not muted."""
        if self.mutes.due <= time <= self.now + 2 * sensor.interval and not sensor.strays:
            self.check_mutes(max(time, self.now))

    def check_mutes(self, now: float) -> None:
        if now >= self.mutes.due:
            site_time = now if self.clock.is_settled else -inf
            if (ago := self.mutes.take_ended(site_time, self.wall)) is not None:
                self.end_mutes(now - ago)

    def end_mutes(self, time: float) -> None:
        """Report what is still wrong with the sensors that no mute covers any more."""
        for sensor in self._roster.by_name.values():
            if sensor.muted and not self.mutes.covers(sensor.name):
                sensor.mute(False)
                if sensor.limits:
                    sensor.limits.drop_unless_past()
                self.breaches.judge(sensor, time)
                if sensor.silent and not self._watch.dismissals.is_away(sensor.name):
                    report_silent(sensor, self._alerts, time)
        self._alerts.announce_all()
        self.look_again()

    def remove(self, sensors: list[Sensor]) -> None:
        for sensor in sensors:
            self.leaving.pop(sensor, None)
        self._site.remove(sensors)
        self._roster.remove(sensors)
        self.restart_feeds()

    def has_left(self, sensor: Sensor) -> bool:
        return self.leaving.get(sensor) == sensor.last_time

    def lose(self, silent: list[tuple[float, Sensor]], now: float) -> None:
        """Each comes with the time since which it is silent."""
        for since, sensor in silent:
            sensor.silent = True
            if not (sensor.muted or self.has_left(sensor)):
                report_silent(sensor, self._alerts, since)
        if silent:
            self._alerts.announce_all()
        for _, sensor in silent:
            if not (self.has_left(sensor) or self._alerts.is_acknowledged(sensor.name)):
                self._watch.lose_sight_of(sensor, now, "gone silent")
            self._excuse(sensor)

    def restart_feeds(self) -> None:
        for feed in self.feeds:
            feed.restart()

    def wait_for(self, sensor: Sensor) -> None:
        """See that a sensor whose patience is new is looked at in time."""
        if patience := sensor.silent_after or sensor.patience:
            self._next_round = min(self._next_round, self.clock.now + patience)
            self.clock.due = min(self.clock.due, self._next_round)

    def wait_afresh(self) -> None:
        """Sensors have been added that should be heard from."""
        self._began = self.clock.now + self.clock.idle
        self.look_again()

    def look_again(self) -> None:
        """How long sensors are waited for may have changed."""
        self._next_round = self.clock.due = -inf

    def flush(self) -> None:
        self._site.finish()
        for slots in self._all_slots():
            slots.close_late(inf)
        self._alerts.announce_all()

    def shift(self, seconds: float) -> None:
        """The site's clock has been set: no time has passed, and nobody has been silent."""
        for slots in self._all_slots():
            slots.restart()
        self._site.finish()
        self._site.kernel.restart()
        self._alerts.shift(seconds)
        self.breaches.shift(seconds)
        if self.clock.is_settled:  # until then, no mute has run on it
            self.mutes.shift(seconds)
        for sensor in self._roster.by_name.values():
            if sensor.heard is not None:
                sensor.heard += seconds
        self._began += seconds
        self._next_round = self.clock.due = -inf

    def welcome(self, sensor: Sensor, time: float) -> None:
        sensor.silent = False
        self._watch.dismissals.note_heard(sensor.name, sensor.gap)
        spell = Pattern(lasted=sensor.gap)
        self._alerts.release("silent", sensor.name, time, "recovered", pattern=spell)
        self.wait_for(sensor)

    def _move(self, move: Move) -> None:
        now = self.clock.now
        if move.outage:
            self.run(now)
        else:
            self.shift(move.seconds)
        for sensor in move.sensors:
            sensor.heard, sensor.strays = now, 0
            if sensor.silent:
                self.welcome(sensor, now)
        for sensor in sorted(move.sensors, key=lambda sensor: sensor.last_time):
            self._site.kernel.add(sensor, now)
            if not sensor.muted:
                self.pass_on(sensor, sensor.last_value, sensor.last_time)
        self.close_slots()

    def _excused_silence(self, sensor: Sensor) -> float:
        is_vouched = sensor.silent_after is None and sensor.name in self._roster.vouched
        return inf if is_vouched else self._watch.dismissals.allowed_silence(sensor.name)

    def _round(self, now: float) -> None:
        if self._began == -inf:
            self._began = now
        silent, soonest = find_silent(self._roster.by_name, self._excused_silence, now, self._began)
        self.lose(silent, now)
        for sensor in [sensor for sensor in self._watch.alarmed if sensor.silent]:
            end = (sensor.heard or self._began) + GIVEN_UP
            if end <= now and not self._alerts.is_acknowledged(sensor.name):
                self._watch.drop(sensor, end, "expired", "gone silent")
        self._next_round = soonest if soonest < inf else now + _ROUND
        self._on_round()

    def _excuse(self, sensor: Sensor) -> None:
        self._site.kernel.excuse(sensor)
        self.close_slots()
        for feed in self.feeds:
            if feed.slots:
                feed.slots.excuse(sensor.index)

    def _all_slots(self) -> Iterator[Slots]:
        for feed in self.feeds:
            if feed.slots:
                yield feed.slots
