"""From each sensor's own evidence to its part in an incident.

    state      reading                               next
    quiet      evidence over the threshold           alarmed: it holds an incident
    alarmed    _CALM in a row under the clear level  quiet
    alarmed    still over it after the stated time   quiet, and the level is adopted
    any        its value has stopped moving          stuck: a `stuck` alert takes over

A lasting level is often learned sooner than that, and then ends its alarm by itself.
Undoing an adopted step goes through the same states, but raises nothing.
"""

from collections.abc import Iterable

from offspan.engine.alerts import Alerts
from offspan.engine.grid import DAY
from offspan.engine.incident import Finding
from offspan.engine.sensor import SCORED, STUCK, Sensor

_CALM = 8
_GROSS = 2.0  # thresholds: a long alarm that began so far out has dragged the slow means
_WINDOW = 32  # RPE's
_ADOPT_READINGS = 256
_ADOPT_SECONDS, _LEAST_READINGS = 2 * DAY, 3 * _CALM  # for a slow sensor
_EVIDENCE_A_THRESHOLD = 8.0  # for noise, about the evidence between no residual and the threshold


def alarm_level(sensor: Sensor) -> float:
    """The latest reading's evidence as a multiple of the threshold."""
    return max(1 + (sensor.evidence - sensor.budget.threshold) / _EVIDENCE_A_THRESHOLD, 0.0)


class SeriesWatch:
    def __init__(self, alerts: Alerts) -> None:
        self.stuck: set[Sensor] = set()
        self._alerts = alerts

    def judge(self, sensor: Sensor, outcome: int, time: float, now: float) -> None:
        if outcome == STUCK and not sensor.stuck:
            self._stick(sensor, time, now)
        elif sensor.stuck and sensor.last_value != sensor.old_level:
            sensor.stuck = False
            self.stuck.remove(sensor)
            self._alerts.release("stuck", sensor.name, time)
            sensor.settle()
            self.hush(sensor)
        if not sensor.is_warm:
            self.drop(sensor, time, "being learned again")
        if outcome == SCORED and not sensor.stuck:
            if sensor.alarmed:
                self._continue(sensor, time)
            elif sensor.evidence > sensor.budget.watch:
                sensor.budget.observe(sensor.evidence)
                if sensor.evidence > sensor.budget.threshold:
                    self._begin(sensor, time, now)
        sensor.flagged = bool(sensor.alarmed or sensor.on_trial or sensor.stuck)

    def drop(self, sensor: Sensor, time: float, why: str | None, *, adopted: bool = False) -> None:
        """End the sensor's alarm, if it has one."""
        if sensor.alarmed:
            sensor.alarmed = 0
            self._alerts.release("anomaly", sensor.name, time, adopted=adopted, why=why)

    def hush(self, sensor: Sensor) -> None:
        """Raise nothing while an incident that is over is still in the sensor's window."""
        if sensor.is_warm:
            sensor.alarmed, sensor.calm, sensor.step_size = 1, _CALM - _WINDOW, 0.0
            sensor.flagged = True

    def resume_alarms(self, sensors: Iterable[Sensor]) -> None:
        for sensor in sensors:
            sensor.alarmed, sensor.flagged = 1, True

    def mark_stuck(self, sensor: Sensor, value: float) -> None:
        sensor.stuck = sensor.flagged = True
        sensor.old_level = value
        self.stuck.add(sensor)

    def _begin(self, sensor: Sensor, time: float, now: float) -> None:
        sensor.alarmed, sensor.calm, sensor.peak = 1, 0, alarm_level(sensor)
        sensor.old_level, sensor.step_size = sensor.expected, sensor.value - sensor.expected
        sensor.returning = abs(sensor.step_size + sensor.adopted) < abs(sensor.adopted) / 2
        if sensor.returning:
            sensor.adopted = 0.0
            return
        finding = Finding(sensor.name, sensor.value, sensor.expected, sensor.peak)
        self._alerts.report("anomaly", finding, time, now, sensor.interval, wait=sensor.column >= 0)

    def _continue(self, sensor: Sensor, time: float) -> None:
        sensor.alarmed += 1
        high = sensor.calm >= 0 and sensor.evidence > sensor.budget.clear
        sensor.calm = 0 if high else sensor.calm + 1
        lasting = sensor.alarmed >= _LEAST_READINGS
        overdue = sensor.alarmed >= min(_ADOPT_READINGS, _ADOPT_SECONDS / (sensor.interval or 1))
        if sensor.calm >= _CALM:
            gone = (sensor.value - sensor.old_level) * sensor.step_size
            adopted = lasting and gone > sensor.step_size**2 / 2 > 0
        elif lasting and overdue and high:
            adopted = True
        else:
            return
        if adopted:
            sensor.adopt()
            sensor.adopted = 0.0 if sensor.returning else sensor.step_size
        elif lasting and sensor.peak > _GROSS:
            sensor.settle()
        self.drop(sensor, time, None, adopted=adopted)

    def _stick(self, sensor: Sensor, time: float, now: float) -> None:
        self.mark_stuck(sensor, sensor.last_value)
        self.drop(sensor, time, "found to be stuck")
        finding = Finding(sensor.name, sensor.last_value, None, 1.0)
        self._alerts.report("stuck", finding, time, now, sensor.interval, wait=False)
