"""The readings that need a decision. native/binding/feeder.pxi takes the rest."""

from collections.abc import Callable
from math import nan

from offspan._native import Feeder
from offspan.engine.alarms.watch import Watch
from offspan.engine.alerts.events import Event
from offspan.engine.head_start import HeadStarts
from offspan.engine.sensors.roster import Roster
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.site import Site
from offspan.engine.time.local_clock import LocalClock
from offspan.engine.time.timeline import Timeline
from offspan.kernels.terms import INVALID, LATE, REPEATED, UNSCORED

_REFUSALS = {REPEATED: "repeated", LATE: "out_of_order", INVALID: "invalid"}


class Readings:
    def __init__(
        self,
        roster: Roster,
        site: Site,
        timeline: Timeline,
        watch: Watch,
        head_starts: HeadStarts,
        local: LocalClock,
        events: list[Event],
    ) -> None:
        self.feeder = Feeder(self, timeline, roster.by_name, events, local, site)
        self.on_refused: Callable[[Sensor, str, float, float], None] | None = None  # and why
        self.refused = dict.fromkeys([*_REFUSALS.values(), "over_sensor_limit", "out_of_range"], 0)
        self.muted = 0
        self._roster, self._site, self._timeline, self._watch = roster, site, timeline, watch
        self._head_starts, self._local = head_starts, local

    def admit(self, name: str) -> Sensor | None:
        sensor = self._roster.admit(name)
        self.refused["over_sensor_limit"] += sensor is None
        return sensor

    def sets_aside(self, sensor: Sensor, value: float, time: float) -> bool:
        """Deal with a reading if it is muted or invalid, and say whether it was."""
        if sensor.muted:
            self._timeline.end_mutes_by(sensor, time)
        valid = not sensor.limits or sensor.limits.admits(value)
        if valid and not sensor.muted:
            return False
        if (outcome := sensor.pass_over(value, time, valid)) >= REPEATED:
            self.refuse(sensor, outcome, value, time)
        else:
            self._pass_over(sensor, value, time, valid)
        return True

    def refuse(self, sensor: Sensor, outcome: int, value: float, time: float) -> None:
        self._count(sensor, _REFUSALS[outcome], value, time)

    def judge(self, sensor: Sensor, outcome: int, time: float) -> None:
        timeline, site = self._timeline, self._site
        if self._head_starts.began is None:
            self._head_starts.began = time
        if sensor.on_trial and not self._head_starts.suits(sensor, time):
            outcome = UNSCORED
        if outcome:
            timeline.wait_for(sensor)
            if self._roster.recount(sensor):
                if sensor.is_warm:
                    self._head_starts.note_warm(sensor)
                    site.note_warm(sensor)
                else:
                    sensor.forget_relation()
                    site.kernel.excuse(sensor)
                site.follow(self._local.zone)
        elif sensor.silent_after:
            timeline.wait_for(sensor)
        self._watch.judge_reading(sensor, outcome, timeline.date(sensor, time), timeline.clock.now)
        timeline.heed_alerts()

    def _pass_over(self, sensor: Sensor, value: float, time: float, valid: bool) -> None:
        """It shows only that the sensor is there."""
        feeder, timeline = self.feeder, self._timeline
        if not valid:
            self._count(sensor, "out_of_range", value, time)
        elif feeder.on_reading:
            feeder.on_reading(sensor, value, time)
        feeder.readings += valid
        self.muted += valid
        on_clock = timeline.hear(sensor, time)
        timeline.wait_for(sensor)
        timeline.check_limits(sensor, value, time)
        if on_clock:
            if self._site.kernel.add(sensor, time):
                timeline.close_slots(time)
            timeline.pass_on(sensor, nan, time)

    def _count(self, sensor: Sensor, reason: str, value: float, time: float) -> None:
        self.refused[reason] += 1
        if self.on_refused and not sensor.muted:
            self.on_refused(sensor, reason, value, time)
