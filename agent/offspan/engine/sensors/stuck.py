"""Sensors whose value has frozen."""

from offspan.engine.alerts.alerts import Alerts, Report
from offspan.engine.alerts.incident import Finding
from offspan.engine.operator.dismissals import Dismissals
from offspan.engine.operator.patterns import Pattern
from offspan.engine.sensors.sensor import Sensor


class Stuck:
    def __init__(self, alerts: Alerts, dismissals: Dismissals) -> None:
        self.sensors: dict[Sensor, int] = {}  # each with the readings for which it has been so
        self.excused: set[Sensor] = set()  # of those, the ones that have not been reported
        self._alerts, self._dismissals = alerts, dismissals

    def mark(self, sensor: Sensor, value: float) -> None:
        sensor.stuck_at, sensor.flagged = value, True
        self.sensors[sensor] = sensor.unchanged

    def begin(self, sensor: Sensor) -> None:
        self.mark(sensor, sensor.last_value)
        self.excused.add(sensor)

    def judge(self, sensor: Sensor, time: float, now: float) -> None:
        """Take a reading of a sensor that is marked."""
        if sensor.last_value != sensor.stuck_at:
            readings = self.sensors[sensor]
            self.unmark(sensor)
            spell = Pattern(lasted=readings)
            self._alerts.release("stuck", sensor.name, time, "recovered", pattern=spell)
            sensor.restart_means()
            return
        self.sensors[sensor] = sensor.unchanged
        if sensor in self.excused and not self._dismissals.allows_stillness(sensor):
            self.excused.remove(sensor)
            finding = Finding(sensor.name, sensor.last_value, None, 1.0)
            report = Report("stuck", finding, time, 3 * sensor.interval)
            self._alerts.report(report, now, wait=False)

    def unmark(self, sensor: Sensor) -> None:
        sensor.stuck_at = None
        self._dismissals.note_moving(sensor, self.sensors.pop(sensor, 0))
        self.excused.discard(sensor)
