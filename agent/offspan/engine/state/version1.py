"""Reads the records that version 1 of the gateway's state had.

Its pooled peaks, precedents and offsets belonged to rules that are gone, and are passed over.
"""

from typing import Any

import msgspec

from offspan.engine.alarms.alarm import Alarm
from offspan.engine.alerts.incident import Finding, Incident
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.state import saved


class _Record(msgspec.Struct, array_like=True, tag=True):
    pass


class OldSensor(_Record, tag="sensor"):
    name: str
    state: bytes


class _Budget(_Record, tag="budget"):
    pass


class _Site(_Record, tag="site"):
    pass


class _Incident(Incident):
    held_by_site: bool = False  # then all that it names hold it


class _Alerts(_Record, tag="alerts"):
    incidents: list[_Incident]
    site_alarm: Any
    stuck: list[str]
    silent: list[str]


_LEARNED = msgspec.msgpack.Decoder(OldSensor | _Budget | _Site)
_ALERTS = msgspec.msgpack.Decoder(_Alerts)


def wrote(record: bytes) -> bool:
    return record[:1] == b"\x01"


def decode_sensor(content: bytes) -> OldSensor | None:
    record = saved.decode(content, _LEARNED)
    return record if isinstance(record, OldSensor) else None


def decode_alerts(content: bytes) -> saved.SavedAlerts:
    """It has no alarms, and a stuck value that its alert does not give is NaN."""
    old = saved.decode(content, _ALERTS)
    stuck = dict.fromkeys(old.stuck, float("nan"))
    for incident in old.incidents:
        if incident.held_by_site:
            incident.holders |= incident.findings.keys()
        for name, finding in incident.findings.items():
            if incident.kind == "stuck" and name in stuck and finding.value is not None:
                stuck[name] = finding.value
    return saved.SavedAlerts(list(old.incidents), {}, stuck, old.silent)


def alarm_for(sensor: Sensor, finding: Finding | None, *, own_routine: bool) -> Alarm:
    """An alarm that lasts until the sensor is back to what was expected of it."""
    alarm = Alarm(began=sensor.last_time, age=sensor.age, limit=sensor.gross)
    if finding and finding.value is not None and finding.expected is not None:
        alarm.recent, alarm.stepped = finding.value - finding.expected, True
        alarm.told, alarm.gross = abs(alarm.recent), abs(alarm.recent) > alarm.limit
        astray = finding.expected - sensor.routine_level
        if own_routine and abs(astray) > alarm.told / 2:  # RPE had followed the step
            sensor.move_routine(by=astray)
    return alarm
