"""From each sensor's evidence to its alarm, and from that to its part in an alert."""

from math import isnan

from offspan.engine.alarms.alarm import Alarm, calm_needed
from offspan.engine.alarms.charges import (
    Charge,
    is_outvoted,
    own_charge,
    sign_of,
    slot_charge,
    timing_of,
)
from offspan.engine.alarms.life import Turn
from offspan.engine.alerts.alerts import Alerts, Report
from offspan.engine.alerts.events import Reason
from offspan.engine.alerts.incident import Finding
from offspan.engine.operator.answers import Answers
from offspan.engine.operator.dismissals import Dismissals
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.sensors.stuck import Stuck
from offspan.kernels.terms import SCORED, STUCK, Lesson, Standing
from offspan.kernels.tuning import tuned
from offspan.support.periods import DAY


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
        if not (sensor.is_warm or self._alerts.is_acknowledged(sensor.name)):
            self.drop(sensor, time, "expired", "being learned again")
        if outcome == SCORED and sensor.stuck_at is None:
            if sensor.alarm:
                self._continue(sensor, sensor.alarm, time, now)
            elif sensor.evidence > sensor.budget.threshold:
                self._start(sensor, own_charge(sensor, time), now)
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
        charge, alarm = slot_charge(sensor), sensor.alarm
        if not alarm or alarm.phase != "active":
            if not is_outvoted(sensor):
                self._start(sensor, charge, now)
            return
        self._add_charge(sensor, alarm, charge, now)
        self._alerts.confirm(charge.finding)

    def drop(self, sensor: Sensor, time: float, reason: Reason, words: str | None = None) -> None:
        """End the sensor's alarm, if it has one, and learn nothing from it."""
        if sensor.alarm:
            _unlearn(sensor)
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
        if alarm and not (alarm.calm or alarm.excused) and (alarm.held or alarm.gross):
            self._answers.muted_off[sensor.name] = alarm.recent

    def lose_sight_of(self, sensor: Sensor, time: float, words: str) -> None:
        """It is stuck or silent, which has its own alert. A gross or a known fault stays open."""
        gross = sensor.alarm and sensor.alarm.phase == "active" and sensor.alarm.gross
        if not (gross or self._alerts.is_acknowledged(sensor.name)):
            self.drop(sensor, time, "expired", words)

    def resume(self, sensor: Sensor, alarm: Alarm) -> None:
        sensor.alarm, sensor.flagged = alarm, True
        sensor.stand(alarm.standing(sensor.adopts))
        self.alarmed[sensor] = None

    def _start(self, sensor: Sensor, charge: Charge, now: float) -> None:
        before = None if self._alerts.is_acknowledged(sensor.name) else sensor.alarm
        if before and (turn := before.give_way_to(charge.step)):
            self._turn(sensor, before, turn, 0.0, charge.time, now)
        alarm = sensor.alarm or Alarm(
            began=charge.time, age=sensor.age, limit=sensor.gross, healthy_time=sensor.healthy_time
        )
        unheard_of = alarm is not sensor.alarm or alarm.excused or not alarm.holds_alert
        alarm.start_bout(sign_of(sensor), charge.step, slow=charge.slow)
        self.resume(sensor, alarm)
        if unheard_of:
            self.dismissals.begin(sensor, alarm)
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
        sign, was_active = sign_of(sensor), alarm.phase == "active"
        charged = was_active and sensor.evidence > sensor.budget.threshold
        if sign.sudden and abs(sign.departure) < abs(sensor.predicted - sensor.usual):
            charged = False  # it is on its way back
        if charged and sign.sudden and alarm.excused and alarm.calm:
            self.dismissals.begin(sensor, alarm)
            alarm.pattern_began += sign.seconds
        if not was_active:  # a slot's verdict begins a bout by itself
            sign = sign._replace(excess=sensor.evidence - sensor.budget.threshold)
        elif alarm.is_repaired_by(sign):
            sensor.restart_means()
        adopts = sensor.adopts and not self._alerts.is_acknowledged(sensor.name)
        # One that cycles quickly may look right for most of each cycle.
        part = 2 * sensor.period / tuned.calm_readings if sensor.period < tuned.spreading else 0.0
        turn = alarm.take(sign, max(sensor.interval or 1.0, part), adopts)
        if charged:
            self._add_charge(sensor, alarm, own_charge(sensor, time), now)
        elif alarm.excused and alarm.held and was_active and not turn:  # it may outlast its excuse
            finding = Finding(sensor.name, sensor.value, sensor.usual, 1.0)
            self._add_charge(sensor, alarm, Charge(finding, "series", time), now)
        if was_active and sensor.out_of_time > tuned.holds:
            self._alerts.explain(sensor.name, timing_of(sensor), time)
        if turn:
            self._turn(sensor, alarm, turn, sign.excess, time, now)
        if sensor.alarm:
            sensor.stand(alarm.standing(sensor.adopts))

    def _turn(
        self, sensor: Sensor, alarm: Alarm, turn: Turn, excess: float, time: float, now: float
    ) -> None:
        match turn:
            case Turn.BEGUN:
                self._start(sensor, own_charge(sensor, time), now)
            case Turn.WORSENED:
                score = sensor.budget.score(excess + sensor.budget.threshold)
                timing = timing_of(sensor)
                finding = Finding(sensor.name, sensor.value, sensor.usual, score, timing=timing)
                self._alerts.worsen(finding, time)
            case Turn.LULLED:
                sensor.restart_means()
                self.dismissals.finish(sensor.name, alarm)
            case Turn.REVIEWED if alarm.is_fault or not (alarm.gross or alarm.recurs):
                _unlearn(sensor)  # so an adoption learns how it is, and not how it came about
            case Turn.RECOVERED:
                if alarm.lasted > DAY:
                    sensor.drop_window()  # RPE's, which may still hold the repair
                    if alarm.drifted:
                        sensor.mend_routine()
                sensor.restart_means()
                self._release(sensor, alarm, time, "recovered")
                if not alarm.may_recur:
                    learn_from(sensor, alarm)
                    self._end(sensor)
            case Turn.REPLACED:
                self._release(sensor, alarm, time, "recovered")
            case Turn.FORGOTTEN:
                learn_from(sensor, alarm)
                self._end(sensor)
            case Turn.ADOPTED:
                if alarm.phase != "active":  # its present miss is no part of the change
                    sensor.restart_means()
                if not (alarm.recurs or alarm.is_erratic):  # the step that began it does not go on
                    sensor.censor(only_jumps=True)
                sensor.settle(2)
                # What the reference calls healthy is no change of it.
                sensor.conclude(Lesson.CHANGE if alarm.review.held else Lesson.FAULT)
                sensor.restart_means()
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
        is_known = not sensor.adopts or self._alerts.is_acknowledged(sensor.name)
        if reason in ("recovered", "adopted") and not is_known:
            self.dismissals.remember(sensor, alarm, time, adopted=reason == "adopted")
        fading = max(alarm.lasted - alarm.pattern_began - alarm.pattern.lasted, 0.0)
        calm = max(alarm.calm + fading - sensor.interval, 0.0)  # a reading stands for a step
        self._alerts.release("anomaly", sensor.name, time, reason, words, alarm.pattern, calm)

    def _end(self, sensor: Sensor) -> None:
        sensor.alarm = None
        sensor.stand(Standing.NORMAL)
        del self.alarmed[sensor]


def _unlearn(sensor: Sensor) -> None:
    sensor.settle(0)
    sensor.conclude(Lesson.FAULT)


def learn_from(sensor: Sensor, alarm: Alarm) -> None:
    """Close the peaks of an alarm that is over. A bursty sensor learns from its bursts."""
    sensor.conclude(Lesson.PASSING if alarm.is_harmless else Lesson.FAULT)
    if alarm.stands_out and not (sensor.is_bursty and alarm.lasted < DAY / 2):
        sensor.censor()
    # A lesson stands for a plain jump that was excused. Its peaks would hide larger ones as well.
    sensor.settle(0 if alarm.excused and alarm.plain and alarm.pattern.jump else 1)
