"""What a sensor takes from a model.

the sensor                                        takes
is still warming up                               everything
then proves much faster than in the history       as a faster one does, after a warm-up
reports as often as it did in the history         the reference, and a recent memory that is older
reports much faster than that                     the same, but no limits of its own: it learns them
is in an alarm that the last model did not cause  its part of R, so that the fault stays a fault
was lately accepted or forgotten, or is ignored   nothing
is not named                                      nothing, and keeps its relations: carry_over.py
"""

from typing import TYPE_CHECKING

from offspan.engine.carry_over import carry_over, relation_of
from offspan.engine.operator.answers import Answers
from offspan.engine.sensors.roster import Roster
from offspan.engine.sensors.sensor import Sensor
from offspan.kernels.terms import LEAST_RANK, SAMPLE_SIZE
from offspan.support import phrases
from offspan.support.periods import WEEK

if TYPE_CHECKING:
    from offspan.model.model import Model

_TRIAL_READINGS = 8
_TOO_FAST = 4  # times the rate at which the history had the sensor
_EVERYTHING = (
    "cadence.", "habits.", "rpe.", "own.", "routine.", "healthy.", "envelope.", "cycle.", "rhythm.",
)  # fmt: skip
_AT_ONCE = 6  # slots: an alarm so soon after a model's start is put down to the model
_SOON = 24
_GROWN = 4 * WEEK  # a recent memory holds no more


class HeadStarts:
    def __init__(self, roster: Roster, answers: Answers) -> None:
        self.began: float | None = None  # site time of the first reading under the running model
        self._roster, self._answers = roster, answers
        self._model: Model | None = None
        self._trials: dict[Sensor, tuple[int, float]] = {}  # the place, and the first stamp
        self._given: list[Sensor] = []
        self._too_fast: dict[Sensor, int] = {}  # with their places in the model

    def left_behind(self, model: "Model | None") -> list[Sensor]:
        """The sensors that nothing but the last model has told of, and that this one lacks."""
        unheard = [sensor for sensor in self._own() if sensor.is_hearsay]
        if not (unheard and model):
            return unheard
        named = set(map(self._roster.name_for, model.header.sensors))
        return [sensor for sensor in unheard if sensor.name not in named]

    def give(self, model: "Model | None") -> tuple[list[Sensor], int]:
        """Returns the sensors that the last model misled, and the rank that the site now needs.

        With no new model, those start over.
        """
        sensors = self._roster.by_name
        misled = self._misled()
        for sensor in sensors.values():
            sensor.on_trial = 0
        for sensor in misled:
            sensor.forget_series()
            sensor.forget_relation()
        before = {each: old for each in sensors.values() if (old := relation_of(each)).noise}
        self._model, self.began, self._trials, self._given = model, None, {}, []
        self._too_fast = {}
        for index, known_as in enumerate(model.header.sensors if model else ()):
            name = self._roster.name_for(known_as)
            if name is not None and name not in self._answers.renewed:
                self._given.append(sensors.get(name) or self._roster.add(name))
                self.start(self._given[-1], index)
        if not (model and model.rank):
            return misled, 0
        rank, pairs = max(model.rank, LEAST_RANK), []
        for sensor in self._given:
            had = before.pop(sensor, None)
            if had and (new := relation_of(sensor)).noise:
                pairs.append((had, new))
        return misled, carry_over(list(before), pairs[:SAMPLE_SIZE], rank) if before else rank

    def start(self, sensor: Sensor, index: int) -> None:
        assert self._model
        learned = self._model.learned
        if self._model.rank:
            sensor.forget_relation()
        if not sensor.is_warm and sensor.stuck_at is None:
            learned.give(index, sensor, _EVERYTHING)
            if sensor.is_warm:
                sensor.on_trial, sensor.flagged = _TRIAL_READINGS, True
                self._trials[sensor] = (index, 0.0)
        elif sensor.alarm is None and sensor.stuck_at is None:
            kind, interval = learned.habits(index)
            if kind != sensor.kind:
                return
            suits = _TOO_FAST * sensor.interval >= interval
            parts = ["healthy.", *["envelope.", "cycle."] * suits]
            had_rhythm = sensor.has_rhythm
            learned.give(index, sensor, ("rhythm.",))
            history = min(self._model.header.last - self._model.header.first, _GROWN)
            if sensor.age < history or sensor.has_rhythm != had_rhythm:
                parts += ["routine.", "habits.bearing", *["own.peaks."] * suits]
            learned.give(index, sensor, tuple(parts))
        if self._model.rank:
            learned.give(index, sensor, ("relation.",))

    def suits(self, sensor: Sensor, time: float) -> bool:
        """Check a head start against a reading, and forget it if the sensor reports much faster.

        A history of hourly means says nothing of how readings a second apart behave.
        """
        assert self._model
        index, first = self._trials[sensor]
        _, interval = self._model.learned.habits(index)
        taken = _TRIAL_READINGS - sensor.on_trial
        self._trials[sensor] = (index, first if taken else time)
        suits = not taken or _TOO_FAST * (time - first) >= taken * interval or time < first
        sensor.on_trial = sensor.on_trial - 1 if suits else 0
        if not sensor.on_trial:
            del self._trials[sensor]
        if not suits:
            value = sensor.last_value
            sensor.forget_series()
            sensor.step(value, time, 0.0)
            self._too_fast[sensor] = index
        return suits

    def note_warm(self, sensor: Sensor) -> None:
        if sensor in self._too_fast and sensor.name not in self._answers.renewed:
            self.start(sensor, self._too_fast[sensor])

    def notices(self) -> list[str]:
        known = self._roster.by_name
        young = [s.name for s in self._too_fast if s.age < 2 * WEEK and known.get(s.name) is s]
        if not young:
            return []
        return [
            f"the model's history is too coarse for {phrases.counted(len(young), 'sensor')}, "
            f"such as {phrases.name(young[0])!r}, so expect more false alerts for two weeks; or "
            "train on readings as frequent as the live ones"
        ]

    def _own(self) -> list[Sensor]:
        return [sensor for sensor in self._given if self._roster.by_name.get(sensor.name) is sensor]

    def _misled(self) -> list[Sensor]:
        """Where a model has soon set off most of its sensors, it is wrong about all of them."""
        if not self._model or self.began is None:
            return []
        own = self._own()
        delays = {
            sensor: (sensor.alarm.began - self.began) / max(self._model.step, sensor.interval)
            for sensor in own
            if sensor.alarm
        }
        at_once = [sensor for sensor, slots in delays.items() if -1 < slots < _AT_ONCE]
        soon = sum(-1 < slots < _SOON for slots in delays.values())
        return own if at_once and 2 * soon > len(own) else at_once
