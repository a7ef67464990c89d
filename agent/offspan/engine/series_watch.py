"""From each sensor's own evidence to its part in an incident.

state      reading                                next
quiet      evidence over the threshold            alarmed: it holds an incident
quiet      the same, but as it has done before    excused: as alarmed, but it holds none
excused    further or longer than it did before   alarmed
alarmed    the end of a calm                      quiet; adopted, if it is at another level
alarmed    no calm for the stated time            adopted, and excused until there is one
any        its value has stopped moving           stuck: a `stuck` alert takes over

For one window after an incident that it has not seen whole, a sensor is hushed: no alarm begins.
"""

from offspan.engine.alarm import Alarm, Ending
from offspan.engine.alerts import Alerts
from offspan.engine.incident import ERRATIC, Finding
from offspan.engine.precedents import find_excuse, remember
from offspan.engine.sensor import SCORED, STUCK, Sensor

_WINDOW = 32  # RPE's
_EVIDENCE_A_THRESHOLD = 8.0  # for noise, about the evidence between no residual and the threshold


def alarm_level(sensor: Sensor) -> float:
    """The latest reading's evidence as a multiple of the threshold."""
    return max(1 + (sensor.evidence - sensor.budget.threshold) / _EVIDENCE_A_THRESHOLD, 0.0)


class SeriesWatch:
    def __init__(self, alerts: Alerts) -> None:
        self.stuck: set[Sensor] = set()
        self._alerts = alerts

    def judge(self, sensor: Sensor, outcome: int, time: float, now: float) -> None:
        if sensor.stuck_at is None:
            if outcome == STUCK:
                self._stick(sensor, time, now)
        elif sensor.last_value != sensor.stuck_at:
            self._unstick(sensor, time)
        if not sensor.is_warm:
            self.drop(sensor, time, "being learned again")
        stuck = sensor.stuck_at is not None
        if outcome == SCORED and not stuck:
            if sensor.alarm:
                self._continue(sensor, sensor.alarm, time, now)
            elif sensor.hushed:
                sensor.hushed -= 1
            elif sensor.evidence > sensor.budget.watch:
                sensor.budget.observe(sensor.evidence)
                if sensor.evidence > sensor.budget.threshold:
                    self._begin(sensor, time, now)
        sensor.flagged = bool(sensor.alarm or sensor.hushed or sensor.on_trial or stuck)

    def drop(self, sensor: Sensor, time: float, why: str | None, *, adopted: bool = False) -> None:
        """End the sensor's alarm, if it has one."""
        if sensor.alarm:
            sensor.alarm = None
            self._alerts.release("anomaly", sensor.name, time, adopted=adopted, why=why)

    def hush(self, sensor: Sensor) -> None:
        """Raise nothing while an incident that is over is still in the sensor's window."""
        if sensor.is_warm:
            sensor.alarm, sensor.hushed, sensor.flagged = None, _WINDOW, True

    def resume_alarm(self, sensor: Sensor, finding: Finding | None) -> None:
        level = change = peak = 0.0
        if finding and finding.value is not None and finding.expected is not None:
            level, change, peak = finding.expected, finding.value - finding.expected, finding.score
        sensor.alarm = Alarm(sensor.last_time, level, change, peak, origin="restart")
        sensor.flagged = True

    def mark_stuck(self, sensor: Sensor, value: float) -> None:
        sensor.stuck_at, sensor.flagged = value, True
        self.stuck.add(sensor)

    def _begin(self, sensor: Sensor, time: float, now: float) -> None:
        level, change = sensor.expected, sensor.value - sensor.expected
        alarm = sensor.alarm = Alarm(time, level, change, alarm_level(sensor))
        if sensor.precedents and sensor.interval:
            alarm.follow_on(sensor.precedents[-1], sensor.interval)
            alarm.excuse = find_excuse(
                sensor.precedents, level, change, time, sensor.interval, sensor.budget.spacing
            )
        if alarm.excuse is None:
            self._report(sensor, alarm, time, now)

    def _report(self, sensor: Sensor, alarm: Alarm, time: float, now: float) -> None:
        finding = Finding(sensor.name, sensor.value, alarm.level, alarm.peak)
        self._alerts.report("anomaly", finding, time, now, sensor.interval, wait=sensor.column >= 0)

    def _continue(self, sensor: Sensor, alarm: Alarm, time: float, now: float) -> None:
        budget, evidence = sensor.budget, sensor.evidence
        alarm.peak = max(alarm.peak, alarm_level(sensor))
        if alarm.outgrows_excuse(sensor.value, evidence > budget.threshold):
            alarm.excuse = None
            self._report(sensor, alarm, time, now)
        step = sensor.interval or 1.0
        if ending := alarm.take(sensor.value, evidence > budget.clear, step, budget.spacing):
            self._end(sensor, alarm, ending, time)

    def _end(self, sensor: Sensor, alarm: Alarm, ending: Ending, time: float) -> None:
        adopted = ending is not Ending.NORMAL
        if adopted or alarm.dragged_the_means():
            sensor.restart_means(adopt=adopted)
        if alarm.origin != "sequel":
            sensor.precedents = remember(sensor.precedents, alarm.as_precedent(adopted))
        why = ERRATIC if adopted and alarm.is_erratic() else None
        self.drop(sensor, time, why, adopted=adopted)
        if ending is Ending.OVERDUE:
            sensor.alarm = alarm.sequel(time, sensor.value)
        elif alarm.origin == "restart":
            self.hush(sensor)

    def _stick(self, sensor: Sensor, time: float, now: float) -> None:
        self.mark_stuck(sensor, sensor.last_value)
        self.drop(sensor, time, "found to be stuck")
        finding = Finding(sensor.name, sensor.last_value, None, 1.0)
        self._alerts.report("stuck", finding, time, now, sensor.interval, wait=False)

    def _unstick(self, sensor: Sensor, time: float) -> None:
        sensor.stuck_at = None
        self.stuck.remove(sensor)
        self._alerts.release("stuck", sensor.name, time)
        sensor.restart_means(adopt=False)
        self.hush(sensor)
