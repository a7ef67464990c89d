"""From each sensor's evidence to its alarm, and from that to its part in an alert."""

from math import isnan
from typing import NamedTuple

from offspan.engine.alarms.alarm import Alarm, Sign, Turn, calm_needed
from offspan.engine.alerts.alerts import Alerts, Report
from offspan.engine.alerts.events import Detector, Reason
from offspan.engine.alerts.incident import Finding
from offspan.engine.operator.answers import Answers
from offspan.engine.operator.dismissals import Dismissals
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.sensors.stuck import Stuck
from offspan.kernels.statistics import STATISTICS
from offspan.kernels.terms import SCORED, STUCK, Standing
from offspan.kernels.tuning import applies

_OUTLIER = 4  # times RPE's usual residual


class Charge(NamedTuple):
    """What a reading or a slot holds against a sensor."""

    finding: Finding
    detector: Detector
    time: float
    away: float  # from what was expected
    jump: float  # since the last reading or slot, where that is the charge; else 0
    step: float  # the same, but for a sensor that is only erratic


class Watch:
    def __init__(self, alerts: Alerts, answers: Answers) -> None:
        self.alarmed: dict[Sensor, None] = {}  # in order
        self.dismissals = Dismissals(answers, self.alarmed, alerts.related)
        self.stuck = Stuck(alerts, self.dismissals)
        self.awaits_slots = False  # a new alert waits a moment for the other sensors' verdict
        self._alerts, self._answers = alerts, answers

    def judge_reading(self, sensor: Sensor, outcome: int, time: float, now: float) -> None:
        if sensor.stuck_at is None and outcome == STUCK:
            self.stuck.begin(sensor)
            self.lose_sight_of(sensor, time, "found to be stuck")
        if sensor.stuck_at is not None:
            self.stuck.judge(sensor, time, now)
        if not sensor.is_warm:
            self.drop(sensor, time, "expired", "being learned again")
        if outcome == SCORED and sensor.stuck_at is None:
            if sensor.alarm:
                self._continue(sensor, sensor.alarm, time, now)
            elif sensor.evidence > sensor.budget.threshold:
                self._start(sensor, _own_charge(sensor, time), now)
            if sensor.was_muted:
                self._look_after_mute(sensor, time, now)
        sensor.flagged = bool(
            sensor.alarm or sensor.on_trial or sensor.was_muted or sensor.stuck_at is not None
        )

    def judge_slot(self, sensor: Sensor, now: float) -> None:
        """The other sensors hold its latest slot against it."""
        if sensor.stuck_at is not None or sensor.muted or isnan(sensor.usual):
            return
        if sensor.is_dormant and not sensor.alarm:
            return
        charge, alarm = _slot_charge(sensor), sensor.alarm
        if not alarm or alarm.phase != "active":
            if not (applies("outvoted") and _is_outvoted(sensor)):
                self._start(sensor, charge, now)
            return
        self._add_charge(sensor, alarm, charge, now)
        self._alerts.confirm(charge.finding)

    def drop(self, sensor: Sensor, time: float, reason: Reason, words: str | None = None) -> None:
        """End the sensor's alarm, if it has one, and learn nothing from it."""
        if sensor.alarm:
            sensor.settle(0)
            self._release(sensor, sensor.alarm, time, reason, words)
            self._end(sensor)

    def leave(self, sensor: Sensor, time: float, reason: Reason) -> None:
        """Hold nothing more against it."""
        if not (
            reason == "muted" and sensor.alarm and sensor.alarm.dismissed
        ):  # that runs its course
            self.drop(sensor, time, reason)
        self._alerts.release("stuck", sensor.name, time, reason)
        self.stuck.unmark(sensor)
        sensor.restart_means()

    def note_muted(self, sensor: Sensor) -> None:
        alarm = sensor.alarm
        if alarm and not (alarm.calm or alarm.excused) and (alarm.step or alarm.gross):
            self._answers.muted_off[sensor.name] = alarm.recent

    def lose_sight_of(self, sensor: Sensor, time: float, words: str) -> None:
        """It is stuck or silent, which has an alert of its own. A gross fault stays open too."""
        if not (sensor.alarm and sensor.alarm.phase == "active" and sensor.alarm.gross):
            self.drop(sensor, time, "expired", words)

    def resume(self, sensor: Sensor, alarm: Alarm) -> None:
        sensor.alarm, sensor.flagged = alarm, True
        sensor.stand(alarm.standing(sensor.adopts))
        self.alarmed[sensor] = None

    def _start(self, sensor: Sensor, charge: Charge, now: float) -> None:
        alarm = sensor.alarm or Alarm(began=charge.time, age=sensor.age, limit=sensor.gross)
        unheard_of = alarm is not sensor.alarm or alarm.excused or not alarm.holds_alert
        alarm.start_bout(_sign_of(sensor), charge.step)
        self.resume(sensor, alarm)
        if unheard_of:
            self.dismissals.begin(sensor.name, alarm)
        alarm.pattern.note(charge.away, charge.jump)
        if not (alarm.excused and self.dismissals.still_holds(sensor, alarm, now)):
            self._report(sensor, alarm, charge, now)

    def _add_charge(self, sensor: Sensor, alarm: Alarm, charge: Charge, now: float) -> None:
        alarm.pattern.note(charge.away, charge.jump)
        if alarm.excused and not self.dismissals.still_holds(sensor, alarm, now):
            self._report(sensor, alarm, charge, now)

    def _report(self, sensor: Sensor, alarm: Alarm, charge: Charge, now: float) -> None:
        lately, detector = calm_needed(sensor.interval), charge.detector
        report = Report(
            "anomaly", charge.finding, charge.time, lately, detector, alarm.recurs, alarm.began
        )
        self._alerts.report(report, now, wait=self.awaits_slots or detector == "subspace")

    def _continue(self, sensor: Sensor, alarm: Alarm, time: float, now: float) -> None:
        sign, was_active = _sign_of(sensor), alarm.phase == "active"
        charged = was_active and sensor.evidence > sensor.budget.threshold
        if sign.sudden and abs(sign.departure) < abs(sensor.predicted - sensor.usual):
            charged = False  # it is on its way back
        if charged and sign.sudden and alarm.excused and alarm.calm:
            self.dismissals.begin(sensor.name, alarm)
            alarm.pattern_began += sign.seconds
        if not was_active:  # a slot's verdict begins a bout by itself
            sign = sign._replace(excess=sensor.evidence - sensor.budget.threshold)
        elif alarm.is_repaired_by(sign):
            sensor.restart_means()
        turn = alarm.take(sign, sensor.interval or 1.0, sensor.adopts)
        if charged:
            self._add_charge(sensor, alarm, _own_charge(sensor, time), now)
        elif alarm.excused and alarm.step and was_active and not turn:
            self._add_charge(sensor, alarm, _lasting_charge(sensor, alarm, time), now)
        if turn:
            self._turn(sensor, alarm, turn, sign, time, now)
        if sensor.alarm:
            sensor.stand(alarm.standing(sensor.adopts))

    def _turn(
        self, sensor: Sensor, alarm: Alarm, turn: Turn, sign: Sign, time: float, now: float
    ) -> None:
        match turn:
            case Turn.RELAPSED:
                self._start(sensor, _own_charge(sensor, time), now)
            case Turn.WORSENED:
                score = sensor.budget.score(sign.excess + sensor.budget.threshold)
                self._alerts.worsen(Finding(sensor.name, sensor.value, sensor.usual, score), time)
            case Turn.LULLED:
                sensor.restart_means()
                self.dismissals.finish(sensor.name, alarm)
            case Turn.GROSS_DAY:
                sensor.settle(0)
            case Turn.RECOVERED:
                sensor.restart_means()
                self._release(sensor, alarm, time, "recovered")
                if not alarm.may_recur:
                    learn_from(sensor, alarm)
                    self._end(sensor)
            case Turn.FORGOTTEN:
                learn_from(sensor, alarm)
                self._end(sensor)
            case Turn.ADOPTED if alarm.is_at_rest and sensor.is_dormant:
                self.drop(sensor, time, "adopted", "not moving, and taken to be switched off")
            case Turn.ADOPTED:
                if alarm.phase != "active":  # its present miss is no part of the change
                    sensor.restart_means()
                sensor.settle(2)
                self._release(sensor, alarm, time, "adopted")
                self._end(sensor)

    def _look_after_mute(self, sensor: Sensor, time: float, now: float) -> None:
        """RPE has no window to see a step that was taken during a mute."""
        sensor.was_muted = False
        away, before = sensor.value - sensor.usual, self._answers.muted_off.pop(sensor.name, 0.0)
        evidence, threshold = sensor.astray(away), sensor.budget.threshold
        if not sensor.alarm and (evidence > threshold or away * before > before**2 / 2):
            score = sensor.budget.score(max(evidence, threshold))
            finding = Finding(sensor.name, sensor.value, sensor.usual, score)
            self._start(sensor, Charge(finding, "series", time, away, away, away), now)

    def _release(
        self, sensor: Sensor, alarm: Alarm, time: float, reason: Reason, words: str | None = None
    ) -> None:
        self.dismissals.finish(sensor.name, alarm)
        fading = max(alarm.lasted - alarm.pattern_began - alarm.pattern.lasted, 0.0)
        calm = max(alarm.calm + fading - sensor.interval, 0.0)  # a reading stands for a step
        self._alerts.release("anomaly", sensor.name, time, reason, words, alarm.pattern, calm)

    def _end(self, sensor: Sensor) -> None:
        sensor.alarm = None
        sensor.stand(Standing.NORMAL)
        del self.alarmed[sensor]


def learn_from(sensor: Sensor, alarm: Alarm) -> None:
    """Close the peaks of an alarm that is over. A bursty sensor has little else to learn from."""
    if alarm.is_fault and not sensor.is_bursty:
        sensor.censor()
    # A lesson stands for a plain jump that was excused. Its peaks would hide larger ones as well.
    sensor.settle(0 if alarm.excused and alarm.plain and alarm.pattern.jump else 1)


def _is_outvoted(sensor: Sensor) -> bool:
    """Whether it keeps to its routine while the others expect something far off: they are wrong."""
    miss = abs(sensor.slot_value - sensor.slot_expected)
    return miss > max(4 * abs(sensor.slot_value - sensor.usual), sensor.gross / 2)


def _own_charge(sensor: Sensor, time: float) -> Charge:
    sudden, erratic = STATISTICS[sensor.statistic].sudden, STATISTICS[sensor.statistic].erratic
    expected = sensor.predicted if sudden else sensor.usual
    score = sensor.budget.score(sensor.evidence)
    finding = Finding(sensor.name, sensor.value, expected, score, "erratic" if erratic else "off")
    jump = sensor.value - sensor.predicted if sudden or erratic else 0.0
    return Charge(finding, "series", time, jump or sensor.value - expected, jump, jump * sudden)


def _slot_charge(sensor: Sensor) -> Charge:
    value, expected, statistic = sensor.slot_value, sensor.slot_expected, sensor.slot_statistic
    score, erratic = sensor.budget.score(sensor.slot_evidence), STATISTICS[statistic].erratic
    finding = Finding(sensor.name, value, expected, score, "erratic" if erratic else "off")
    change = 0.0 if isnan(sensor.slot_jump) else sensor.slot_jump
    sudden = STATISTICS[statistic].sudden
    jump = min(abs(change), abs(value - expected)) if sudden or erratic else 0.0  # not the way back
    return Charge(finding, "subspace", sensor.slot_time, value - expected, jump, change * sudden)


def _lasting_charge(sensor: Sensor, alarm: Alarm, time: float) -> Charge:
    """A step that RPE has followed, and that has not been taken back."""
    finding = Finding(sensor.name, sensor.value, sensor.usual + alarm.before, 1.0)
    return Charge(finding, "series", time, 0.0, 0.0, 0.0)


def _sign_of(sensor: Sensor) -> Sign:
    threshold, own = sensor.budget.threshold, sensor.evidence
    miss = sensor.slot_value - sensor.slot_expected
    return Sign(
        excess=max(own, sensor.slot_evidence) - threshold,
        value=sensor.value,
        departure=sensor.value - sensor.usual,
        miss=0.0 if isnan(miss) else miss,
        seconds=min(sensor.gap, 2 * sensor.interval),
        sudden=own > threshold and STATISTICS[sensor.statistic].sudden,
        wild=sensor.score > _OUTLIER,
    )
