"""Notices sensors that have stopped reporting."""

from collections.abc import Collection
from math import inf

from offspan.engine.alerts import Alerts, Report
from offspan.engine.incident import Finding
from offspan.engine.sensor import Sensor


def find_silent(
    sensors: Collection[Sensor], alerts: Alerts, now: float, began: float
) -> tuple[list[Sensor], float]:
    """Mark and report the newly silent. Returns them, and when the next could fall silent.

    A sensor that has not been heard at all is waited for from `began`.
    """
    overdue: list[tuple[float, str, Sensor]] = []
    soonest = inf
    for sensor in sensors:
        if sensor.silent:
            continue
        if not (patience := sensor.allowed_silence()):
            if sensor.patience and sensor.silent_after is None:  # it may yet come to be missed
                soonest = min(soonest, now + sensor.patience)
        else:
            deadline = (began if sensor.heard is None else sensor.heard) + patience
            if deadline <= now:
                overdue.append((deadline, sensor.name, sensor))
            elif deadline < soonest:
                soonest = deadline
    overdue.sort()
    for deadline, name, sensor in overdue:
        sensor.silent = True
        finding = Finding(name, None, None, 1.0)
        alerts.report(Report("silent", finding, deadline, 3 * sensor.interval), deadline, wait=True)
    if overdue:
        alerts.announce_all()
    return [sensor for *_, sensor in overdue], soonest
