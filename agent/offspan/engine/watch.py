"""From each sensor's evidence to its alarm, and from that to its part in an alert."""

from math import isnan

from offspan.detect.terms import (
    MISS_DISTANCE,
    MISS_JUMP,
    OWN_SCORE,
    SCORED,
    STUCK,
    Standing,
)
from offspan.engine.alarm import Alarm, Sign, Turn, calm_needed
from offspan.engine.alerts import Alerts, Report
from offspan.engine.events import Detector, Reason
from offspan.engine.incident import Finding
from offspan.engine.sensor import Sensor


class Watch:
    def __init__(self, alerts: Alerts) -> None:
        self.stuck: set[Sensor] = set()
        self.alarmed: dict[str, Sensor] = {}
        self.awaits_slots = False  # a new alert waits a moment for the other sensors' verdict
        self._alerts = alerts

    def judge_reading(self, sensor: Sensor, outcome: int, time: float, now: float) -> None:
        if sensor.stuck_at is None:
            if outcome == STUCK:
                self._stick(sensor, time, now)
        elif sensor.last_value != sensor.stuck_at:
            self._unstick(sensor, time)
        if not sensor.is_warm:
            self.drop(sensor, time, "expired", "being learned again")
        if outcome == SCORED and sensor.stuck_at is None:
            if sensor.alarm:
                self._continue(sensor, sensor.alarm, time, now)
            elif sensor.evidence > sensor.budget.threshold:
                self._blame_own(sensor, time, now)
        sensor.flagged = bool(sensor.alarm or sensor.on_trial or sensor.stuck_at is not None)

    def judge_slot(self, sensor: Sensor, now: float) -> None:
        """The other sensors hold its latest slot against it."""
        score = sensor.budget.score(sensor.slot_evidence)
        finding = Finding(sensor.name, sensor.slot_value, sensor.slot_expected, score)
        if sensor.stuck_at is not None or isnan(sensor.usual):
            return
        if sensor.alarm and sensor.alarm.phase == "active":
            self._alerts.confirm(finding)
            return
        sudden = sensor.slot_statistic in (MISS_JUMP, MISS_DISTANCE) and not isnan(sensor.slot_jump)
        self._start(sensor, sensor.slot_jump if sudden else 0.0, sensor.slot_time)
        self._report(sensor, finding, "subspace", sensor.slot_time, now)

    def drop(self, sensor: Sensor, time: float, reason: Reason, words: str | None = None) -> None:
        """End the sensor's alarm, if it has one, and learn nothing from it."""
        if sensor.alarm:
            sensor.settle(0)
            self._end(sensor)
            self._alerts.release("anomaly", sensor.name, time, reason, words)

    def lose_sight_of(self, sensor: Sensor, time: float, words: str) -> None:
        """It is stuck or silent, which has an alert of its own. A gross fault stays open too."""
        if not (sensor.alarm and sensor.alarm.phase == "active" and sensor.alarm.gross):
            self.drop(sensor, time, "expired", words)

    def resume(self, sensor: Sensor, alarm: Alarm) -> None:
        sensor.alarm, sensor.flagged = alarm, True
        sensor.stand(alarm.standing(sensor.adopts))
        self.alarmed[sensor.name] = sensor

    def mark_stuck(self, sensor: Sensor, value: float) -> None:
        sensor.stuck_at, sensor.flagged = value, True
        self.stuck.add(sensor)

    def _blame_own(self, sensor: Sensor, time: float, now: float) -> None:
        sudden = sensor.statistic <= OWN_SCORE
        expected = sensor.predicted if sudden else sensor.usual
        finding = Finding(sensor.name, sensor.value, expected, sensor.budget.score(sensor.evidence))
        self._start(sensor, sensor.value - expected if sudden else 0.0, time)
        self._report(sensor, finding, "series", time, now)

    def _start(self, sensor: Sensor, step: float, time: float) -> None:
        alarm = sensor.alarm or Alarm(began=time, age=sensor.age, limit=sensor.gross)
        alarm.start_bout(_sign_of(sensor), step)
        self.resume(sensor, alarm)

    def _report(
        self, sensor: Sensor, finding: Finding, detector: Detector, time: float, now: float
    ) -> None:
        recurs = sensor.alarm is not None and sensor.alarm.recurs
        report = Report("anomaly", finding, time, calm_needed(sensor.interval), detector, recurs)
        self._alerts.report(report, now, wait=self.awaits_slots or detector == "subspace")

    def _continue(self, sensor: Sensor, alarm: Alarm, time: float, now: float) -> None:
        sign = _sign_of(sensor)
        if alarm.phase != "active":  # a slot's verdict begins a bout by itself
            sign = sign._replace(excess=sensor.evidence - sensor.budget.threshold)
        elif alarm.is_repaired_by(sign):
            sensor.restart_means()
        match alarm.take(sign, sensor.interval or 1.0, sensor.adopts):
            case Turn.RELAPSED:
                self._blame_own(sensor, time, now)
            case Turn.WORSENED:
                score = sensor.budget.score(sign.excess + sensor.budget.threshold)
                self._alerts.worsen(Finding(sensor.name, sensor.value, sensor.usual, score), time)
            case Turn.LULLED:
                sensor.restart_means()
            case Turn.GROSS_DAY:
                sensor.settle(0)
            case Turn.RECOVERED:
                sensor.restart_means()
                self._alerts.release("anomaly", sensor.name, time, "recovered")
                if not alarm.may_recur:
                    learn_from(sensor, alarm)
                    self._end(sensor)
            case Turn.FORGOTTEN:
                learn_from(sensor, alarm)
                self._end(sensor)
            case Turn.ADOPTED:
                sensor.settle(2)
                self._end(sensor)
                self._alerts.release("anomaly", sensor.name, time, "adopted")
        if sensor.alarm:
            sensor.stand(alarm.standing(sensor.adopts))

    def _end(self, sensor: Sensor) -> None:
        sensor.alarm = None
        sensor.stand(Standing.NORMAL)
        del self.alarmed[sensor.name]

    def _stick(self, sensor: Sensor, time: float, now: float) -> None:
        self.mark_stuck(sensor, sensor.last_value)
        self.lose_sight_of(sensor, time, "found to be stuck")
        finding = Finding(sensor.name, sensor.last_value, None, 1.0)
        self._alerts.report(Report("stuck", finding, time, 3 * sensor.interval), now, wait=False)

    def _unstick(self, sensor: Sensor, time: float) -> None:
        sensor.stuck_at = None
        self.stuck.remove(sensor)
        self._alerts.release("stuck", sensor.name, time, "recovered")
        sensor.restart_means()


def learn_from(sensor: Sensor, alarm: Alarm) -> None:
    """Close the peaks of an alarm that is over. A bursty sensor has little else to learn from."""
    if alarm.is_fault and not sensor.is_bursty:
        sensor.censor()
    sensor.settle(1)


def _sign_of(sensor: Sensor) -> Sign:
    threshold, own = sensor.budget.threshold, sensor.evidence
    miss = sensor.slot_value - sensor.slot_expected
    return Sign(
        excess=max(own, sensor.slot_evidence) - threshold,
        departure=sensor.value - sensor.usual,
        miss=0.0 if isnan(miss) else miss,
        seconds=min(sensor.gap, 2 * sensor.interval),
        sudden=own > threshold and sensor.statistic <= OWN_SCORE,
    )
