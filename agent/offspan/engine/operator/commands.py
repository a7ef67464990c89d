"""What an operator's commands do. Each raises InputError before it has changed anything."""

from dataclasses import dataclass
from math import inf, isfinite

from offspan.engine.alarms.watch import Watch
from offspan.engine.alerts.alerts import Alerts
from offspan.engine.alerts.events import Acknowledgement, Kind, Reason
from offspan.engine.alerts.incident import Incident, Past
from offspan.engine.operator.answers import Answers
from offspan.engine.operator.patterns import Pattern
from offspan.engine.sensors.roster import Roster
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.site import Site
from offspan.engine.time.timeline import Timeline
from offspan.support.errors import InputError
from offspan.support.patterns import matches
from offspan.support.periods import DAY

LONGEST_NOTE, LONGEST_PATTERN = 500, 1000  # characters
LONGEST_MUTE = 366 * DAY
_KINDS: tuple[Kind, ...] = ("anomaly", "silent", "stuck", "limit")


@dataclass
class Commands:
    roster: Roster
    alerts: Alerts
    watch: Watch
    site: Site
    timeline: Timeline
    answers: Answers

    def ack(self, prefix: str, note: str | None, who: str | None) -> None:
        if note is not None and len(note) > LONGEST_NOTE:
            raise InputError(f"a note holds at most {LONGEST_NOTE} characters")
        incident, now = self._open(prefix), self._begin()
        self.alerts.acknowledge(incident, Acknowledgement(self.alerts.stamp(now), who, note), now)

    def dismiss(self, prefix: str) -> None:
        found = self.alerts.find(prefix)
        if isinstance(found, Past):
            self._dismiss_past(found)
            return
        now = self._begin()
        for name, pattern in found.patterns.items():
            self._teach(found.kind, name, pattern)
        for sensor in self._holders(found):
            self._excuse(found.kind, sensor, now)
        self.alerts.close(found, now, "dismissed")

    def accept(self, prefix: str) -> None:
        incident = self._open(prefix)
        if incident.kind == "limit":
            raise InputError(
                "a limit is never taken for the new normal; change it in the config's [[sensor]] "
                "table, or dismiss or mute the alert"
            )
        now, holders = self._begin(), self._holders(incident)
        erratic = _erratic_in([incident])
        self.alerts.close(incident, now, "accepted")
        for sensor in holders:
            if incident.kind == "silent":
                self._excuse("silent", sensor, now)
            else:
                self._renew(sensor, now, erratic=sensor.name in erratic)

    def healthy(self, pattern: str) -> None:
        sensors, now = self._matching(pattern), self._begin()
        erratic = _erratic_in(self.alerts.incidents)
        self._close_those_of(sensors, now, "accepted", ("anomaly", "stuck"))
        for sensor in sensors:
            self._renew(sensor, now, erratic=sensor.name in erratic)

    def mute(self, pattern: str, seconds: float, who: str | None) -> None:
        if not (isfinite(seconds) and 0 < seconds <= LONGEST_MUTE):
            raise InputError("a mute lasts for more than no time, and for a year at the most")
        sensors, timeline = (
            self._matching(pattern, may_be_none=not self.roster.by_name),
            self.timeline,
        )
        site_time = timeline.now if timeline.clock.is_settled else -inf
        timeline.mutes.add(pattern, seconds, who, site_time, timeline.wall)
        now = self._begin()
        self._close_those_of(sensors, now, "muted")
        for sensor in sensors:
            if not sensor.muted:
                self.watch.note_muted(sensor)
                self._let_go(sensor, now, "muted")
                sensor.mute(True)
        timeline.look_again()

    def unmute(self, pattern: str) -> None:
        mutes = self.timeline.mutes
        if not mutes.remove(pattern):
            known = ", ".join(repr(mute.pattern) for mute in mutes.all[:5])
            remedy = f"the mutes are {known}" if known else "nothing is muted"
            raise InputError(f"no mute matches {pattern[:100]!r}; {remedy}")
        self.timeline.end_mutes(self._begin())

    def forget(self, pattern: str) -> None:
        sensors = self._matching(pattern)
        self.retire(sensors)
        for sensor in sensors:
            self.answers.renew(sensor.name)
            self.answers.lessons.pop(sensor.name, None)

    def retire(self, sensors: list[Sensor]) -> None:
        """Close their alerts, and stop knowing them."""
        now = self._begin()
        self._close_those_of(sensors, now, "forgotten")
        for sensor in sensors:
            self._let_go(sensor, now, "forgotten")
            self.timeline.breaches.sensors.pop(sensor, None)
        self.timeline.remove(sensors)

    def _begin(self) -> float:
        self.answers.serial += 1
        return self.timeline.moment()

    def _renew(self, sensor: Sensor, now: float, *, erratic: bool) -> None:
        """End its part in anomaly and stuck alerts, and take how it now behaves for normal.

        One that was erratic, flat or stuck warms up again. Any other is watched throughout.
        """
        if alarm := sensor.alarm:
            afresh = erratic or alarm.is_erratic or alarm.is_flat
        else:
            afresh = sensor.stuck_at is not None
        self.watch.leave(sensor, now, "accepted")
        if afresh:
            sensor.forget_series()
        sensor.accept()
        sensor.foresight = None
        self.roster.recount(sensor)
        self.site.kernel.excuse(sensor)
        self.answers.renew(sensor.name)

    def _close_those_of(
        self, sensors: list[Sensor], now: float, reason: Reason, kinds: tuple[Kind, ...] = _KINDS
    ) -> None:
        """An alert that only these hold is closed whole, so that its last event names them all."""
        names = {sensor.name for sensor in sensors}
        for incident in [each for each in self.alerts.incidents if each.holders <= names]:
            if incident.kind in kinds:
                self.alerts.close(incident, now, reason)

    def _let_go(self, sensor: Sensor, now: float, reason: Reason) -> None:
        for kind in _KINDS:
            self.alerts.release(kind, sensor.name, now, reason)
        self.watch.leave(sensor, now, reason)
        self.timeline.breaches.note_closed(sensor)

    def _excuse(self, kind: Kind, sensor: Sensor, now: float) -> None:
        if kind == "limit" and sensor.limits:
            sensor.limits.dismiss()
            self.timeline.breaches.note_closed(sensor)
        elif kind == "silent":
            self.answers.lessons_of(sensor.name).still_silent = True
        elif kind == "stuck":
            self.answers.lessons_of(sensor.name).still_stuck = True
        elif sensor.alarm:
            self.watch.dismissals.dismiss(sensor.name, sensor.alarm, now)

    def _teach(self, kind: Kind, name: str, pattern: Pattern) -> None:
        if sensor := self.roster.by_name.get(name):
            lessons = self.answers.lessons_of(name)
            if kind == "silent":
                lessons.add_silence(pattern.lasted)
            elif kind == "stuck":
                lessons.add_stillness(pattern.lasted, sensor.interval)
            else:
                lessons.add(pattern)

    def _dismiss_past(self, past: Past) -> None:
        if not past.patterns:
            raise InputError(f"{_has_cleared(past)}, and there is nothing to learn from it")
        self._begin()
        for name, pattern in past.patterns.items():
            self._teach(past.event.kind, name, pattern)

    def _open(self, prefix: str) -> Incident:
        if isinstance(found := self.alerts.find(prefix), Past):
            raise InputError(_has_cleared(found))
        return found

    def _holders(self, incident: Incident) -> list[Sensor]:
        known = self.roster.by_name
        return [known[name] for name in sorted(incident.holders) if name in known]

    def _matching(self, pattern: str, *, may_be_none: bool = False) -> list[Sensor]:
        if not 0 < len(pattern) <= LONGEST_PATTERN:
            raise InputError(f"a pattern has from 1 to {LONGEST_PATTERN:,} characters")
        sensors = [each for name, each in self.roster.by_name.items() if matches(pattern, name)]
        if not sensors and not may_be_none:
            stem = pattern.rstrip("#+/*")
            alike = next((name for name in self.roster.by_name if stem and stem in name), None)
            hint = f", as for {alike[:100]!r}" if alike else ""
            raise InputError(
                f"no sensor matches {pattern[:100]!r}; give a whole name, or * for any text{hint}"
            )
        return sensors


def _erratic_in(incidents: list[Incident]) -> set[str]:
    return {
        name
        for incident in incidents
        for name in incident.holders
        if incident.findings[name].trouble in ("erratic", "steady")
    }


def _has_cleared(past: Past) -> str:
    return f"alert {past.event.id} has already cleared ({past.event.reason})"
