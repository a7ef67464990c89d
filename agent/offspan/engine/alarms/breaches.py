"""From the sensors that are past their limits to alerts. Each sensor has one of its own."""

from math import inf

from offspan.engine.alarms.limits import Breach
from offspan.engine.alerts.alerts import Alerts
from offspan.engine.alerts.incident import Finding
from offspan.engine.sensors.sensor import Sensor


class Breaches:
    def __init__(self, alerts: Alerts) -> None:
        self.sensors: dict[Sensor, Finding | None] = {}  # each with what its alert tells
        self.due = inf  # no later than the site time at which `run` next has work
        self._alerts = alerts

    def judge(self, sensor: Sensor, time: float) -> None:
        calm = 0.0
        if limits := sensor.limits:
            calm = max(time - limits.breach.inside_since, 0.0) if limits.breach else 0.0
            limits.advance(time, sensor.interval)
        self._tell(sensor, time, calm)

    def run(self, now: float) -> None:
        """A wait that ends just now is left to the reading that bears this time, if one does."""
        if self.due >= now:
            return
        self.due = inf
        for sensor in list(self.sensors):
            due = sensor.limits.due(sensor.interval) if sensor.limits else inf
            if due < now:
                self.judge(sensor, due)
            else:
                self.due = min(self.due, due)

    def resume(self, sensor: Sensor, breach: Breach | None, told: Finding | None) -> None:
        """Follow it with `review`. A wait begins anew: nobody saw the sensor meanwhile."""
        self.sensors[sensor] = told
        if sensor.limits:
            sensor.limits.resume(breach if not breach or breach.raised else breach.without_side())

    def review(self, time: float) -> None:
        """The limits may have changed. No wait has run out for that."""
        for sensor in list(self.sensors):
            self._tell(sensor, time)

    def note_closed(self, sensor: Sensor) -> None:
        """An operator has ended its alert."""
        if sensor in self.sensors:
            self.sensors[sensor] = None

    def shift(self, seconds: float) -> None:
        self.due += seconds
        for sensor in self.sensors:
            if sensor.limits:
                sensor.limits.shift(seconds)

    def _tell(self, sensor: Sensor, time: float, calm: float = 0.0) -> None:
        """Bring its alert in line with how it stands."""
        limits = sensor.limits
        finding = limits.finding(sensor.name) if limits and not sensor.muted else None
        told = self.sensors.get(sensor)
        if limits and finding and (not told or limits.is_news(told, finding, time)):
            self._alerts.report_alone("limit", told := finding, time)
        elif told and not finding:
            self._alerts.release("limit", sensor.name, time, "recovered", calm=calm)
        if limits and limits.breach:
            self.sensors[sensor] = told if finding else None
            self.due = min(self.due, limits.due(sensor.interval))
        else:
            self.sensors.pop(sensor, None)
