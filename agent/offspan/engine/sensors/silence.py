"""Notices sensors that have stopped reporting."""

from collections.abc import Callable

from offspan._native import find_overdue
from offspan.engine.alerts.alerts import Alerts, Report
from offspan.engine.alerts.incident import Finding
from offspan.engine.sensors.sensor import Sensor


def find_silent(
    sensors: dict[str, Sensor],
    excused: Callable[[Sensor], float],
    now: float,
    began: float,
) -> tuple[list[tuple[float, Sensor]], float]:
    """The newly silent, each with the time since which it is, and when the next could be.

    A sensor that has not been heard at all is waited for from `began`. `excused` gives the seconds
    of silence that an operator has called normal for one.
    """
    overdue, soonest = find_overdue(sensors, now, began)
    silent = []
    for sensor, since, deadline in overdue:
        if (deadline := max(deadline, since + excused(sensor))) <= now:
            silent.append((deadline, sensor))
        else:
            soonest = min(soonest, deadline)
    return sorted(silent, key=lambda each: (each[0], each[1].name)), soonest


def report_silent(sensor: Sensor, alerts: Alerts, time: float) -> None:
    finding = Finding(sensor.name, None, None, 1.0)
    alerts.report(Report("silent", finding, time, 3 * sensor.interval), time, wait=True)
