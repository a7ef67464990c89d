"""Puts saved state back into a new engine's parts."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import isnan
from typing import TYPE_CHECKING

from offspan._native import Detector, Layout
from offspan.engine.alarms.alarm import Alarm
from offspan.engine.alarms.breaches import Breaches
from offspan.engine.alarms.watch import Watch
from offspan.engine.alerts.alerts import Alerts
from offspan.engine.alerts.incident import Finding
from offspan.engine.operator.answers import Answers
from offspan.engine.sensors.roster import Roster
from offspan.engine.site import Site
from offspan.engine.state import saved, version1
from offspan.engine.time.local_clock import LocalClock
from offspan.kernels.version1 import begin_evidence, load_series
from offspan.kernels.version2 import lacks_reference, teach_reference

if TYPE_CHECKING:
    from offspan.model.model import Model


@dataclass
class Restorer:
    roster: Roster
    alerts: Alerts
    watch: Watch
    site: Site
    local_clock: LocalClock
    breaches: Breaches
    answers: Answers
    model: "Model | None"
    header: saved.SavedSite | None = None
    _layout: Layout | None = None
    _names: dict[str, str] = field(default_factory=dict)
    _own_routines: set[str] = field(default_factory=set)  # begun from a state of version 1

    def run(
        self, records: Iterable[bytes], alert_record: bytes | None, answer_record: bytes | None
    ) -> None:
        alerts = _decode_alerts(alert_record) if alert_record else None
        if answer_record:
            self._resume_answers(saved.decode_answers(answer_record))
        try:
            for record in records:
                self._resume(record)
        finally:
            if alerts:
                self._resume_alerts(alerts)

    def _resume_answers(self, record: Answers) -> None:
        for key in record.__struct_fields__:
            setattr(self.answers, key, getattr(record, key))
        self._names = {old: new for new, old in record.origins.items() if old not in record.origins}
        known = self.roster.by_name
        void = [known[name] for name in record.renewed if name in known]  # the model has given them
        self.site.remove(void)
        self.roster.remove(void)
        self.roster.mutes.use(record.mutes)
        for name, sensor in known.items():
            sensor.mute(self.roster.mutes.covers(name))

    def _resume(self, content: bytes) -> None:
        record = (version1.decode_sensor if version1.wrote(content) else saved.decode_learned)(
            content
        )
        try:
            if isinstance(record, saved.SavedSite):
                self._resume_site(record)
            elif record:
                self._resume_sensor(record)
        except ValueError as error:
            raise saved.damaged(error) from None

    def _resume_site(self, record: saved.SavedSite) -> None:
        self._layout = Layout(record.sensor_fields)
        if not 0 <= record.step <= 1e8 or 0 < record.step < 1e-3:
            raise ValueError("its slots have an impossible length")
        if record.model == (self.model.id if self.model else None):
            self.site.widen(record.rank)
            self.site.use_step(record.step)
            self.site.kernel.load(Layout(record.site_fields, site=True), record.state)
        self.answers.serial = max(self.answers.serial, record.serial)
        self.header = record

    def _resume_sensor(self, record: saved.SavedSensor | version1.OldSensor) -> None:
        name = self._names.get(record.name, record.name)  # the snapshot may be from before a rename
        if self.answers.renewed.get(name, 0) > (self.header.serial if self.header else 0):
            return
        if (sensor := self.roster.admit(name)) is None:
            return
        had_head_start = sensor.is_warm
        if isinstance(record, saved.SavedSensor):
            if self._layout is None:
                raise ValueError("a sensor comes before the list of its fields")
            self._load(scratch := Detector(), record)
            if had_head_start and not scratch.is_warm:
                return
            self._load(sensor, record)
            sensor.foresight = record.foresight
            if self.header and lacks_reference(self.header.sensor_fields):
                teach_reference(sensor)
            self.site.kernel.resume(sensor)
        else:
            load_series(scratch := Detector(), record.state)
            if had_head_start and not scratch.is_warm:
                return
            same_kind = sensor.kind == scratch.kind
            load_series(sensor, record.state)
            if not (had_head_start and same_kind):
                begin_evidence(sensor, record.state, self.local_clock.offset_at(sensor.last_time))
                self._own_routines.add(sensor.name)
        sensor.on_trial, sensor.was_muted = 0, sensor.name in self.answers.muted_off
        if self.roster.recount(sensor):
            self.site.note_warm(sensor, restored=True)

    def _load(self, detector: Detector, record: saved.SavedSensor) -> None:
        assert self._layout
        detector.load(self._layout, record.state)

    def _resume_alerts(self, record: saved.SavedAlerts) -> None:
        self.alerts.incidents, alarms = record.incidents, dict(record.alarms)
        for incident in record.incidents:
            for name in incident.holders - alarms.keys() if incident.kind == "anomaly" else ():
                alarms[name] = self._alarm_for(name, incident.findings.get(name))
        for name, alarm in alarms.items():
            self.watch.resume(self.roster.admit(name) or self.roster.add(name), alarm)
        for name, value in record.stuck.items():
            if sensor := self.roster.admit(name):
                self.watch.stuck.mark(sensor, sensor.last_value if isnan(value) else value)
        self.watch.stuck.excused = {
            sensor for sensor in self.watch.stuck.sensors if sensor.name in record.excused_stuck
        }
        for name in record.silent:
            if sensor := self.roster.admit(name):
                sensor.silent = True
        self.alerts.past.extend(record.past)
        self._resume_breaches(record)

    def _resume_breaches(self, record: saved.SavedAlerts) -> None:
        findings = (each.findings for each in record.incidents if each.kind == "limit")
        told = {name: finding for each in findings for name, finding in each.items()}
        for name in [*record.breaches, *told]:
            sensor = self.roster.admit(name) or self.roster.add(name)
            self.breaches.resume(sensor, record.breaches.get(name), told.get(name))

    def _alarm_for(self, name: str, finding: Finding | None) -> Alarm:
        sensor = self.roster.admit(name) or self.roster.add(name)
        return version1.alarm_for(sensor, finding, own_routine=name in self._own_routines)


def _decode_alerts(content: bytes) -> saved.SavedAlerts:
    record = (version1.decode_alerts if version1.wrote(content) else saved.decode_alerts)(content)
    if not all(i.holders and i.holders <= i.findings.keys() for i in record.incidents):
        raise saved.damaged("an alert names no sensor")
    return record
