"""Puts saved state back into a new engine's parts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from offspan.engine import saved
from offspan.engine.alerts import Alerts
from offspan.engine.roster import Roster
from offspan.engine.sensor import Sensor
from offspan.engine.series_watch import SeriesWatch

if TYPE_CHECKING:
    from offspan.engine.site_watch import SiteWatch


@dataclass(frozen=True)
class Restorer:
    roster: Roster
    alerts: Alerts
    series: SeriesWatch
    site: "SiteWatch | None"

    def run(self, records: Iterable[bytes], alert_record: bytes | None) -> None:
        alerts = saved.decode_alerts(alert_record) if alert_record else None
        for record in map(saved.decode_learned, records):
            try:
                self._resume(record)
            except ValueError as error:
                raise saved.damaged(error) from None
        if alerts:
            self._resume_alerts(alerts)

    def _resume(self, record: saved.Learned) -> None:
        if isinstance(record, saved.SavedSensor):
            if sensor := self.roster.load(record.name, record.state):
                sensor.precedents = record.precedents
        elif isinstance(record, saved.SavedBudget):
            self.roster.resume_budget(record.own_rate, record.peaks)
        elif self.site:
            self.site.resume(record)

    def _resume_alerts(self, record: saved.SavedAlerts) -> None:
        def known(names: Iterable[str]) -> list[Sensor]:
            found = (self.roster.by_name.get(name) or self.roster.admit(name) for name in names)
            return [sensor for sensor in found if sensor]

        self.alerts.incidents = record.incidents
        for incident in record.incidents:
            if incident.kind == "anomaly":
                for sensor in known(incident.holders):
                    self.series.resume_alarm(sensor, incident.findings.get(sensor.name))
        # The snapshot may be from before a sensor stuck, so its alert knows the value better.
        stuck_at = {
            name: finding.value
            for incident in record.incidents
            if incident.kind == "stuck"
            for name, finding in incident.findings.items()
            if finding.value is not None
        }
        for sensor in known(record.stuck):
            self.series.mark_stuck(sensor, stuck_at.get(sensor.name, sensor.last_value))
        for sensor in known(record.silent):
            sensor.silent = True
        if self.site:
            self.site.alarm.slots, self.site.alarm.calm, self.site.alarm.wide = record.site_alarm
        elif held := [incident for incident in record.incidents if incident.held_by_site]:
            self.alerts.release_site(held[0].time, why="no longer tested together")
