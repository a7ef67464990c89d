"""Keeps quiet about trouble that is like what an operator has dismissed, or that was foreseen.

An excused alarm lives as any other does, but holds no alert. It is watched at every reading, and
reported as soon as none of these holds:

- It is the very bout that was dismissed, and has not grown threefold.
- It is like one that was dismissed on this sensor: no larger, no longer and no more sudden.
- It was foreseen, as foresight.py says.
- It would have joined a dismissed alert whose trouble is still going on, and is of a like size.
  That holds for a day at the most, and teaches nothing.
"""

from collections.abc import Callable, Iterable
from itertools import islice

from offspan.engine.alarms.alarm import Alarm, calm_needed
from offspan.engine.alarms.foresight import Foresight
from offspan.engine.alerts.alerts import MOST_COMPARED
from offspan.engine.operator.answers import Answers
from offspan.engine.operator.patterns import GROWING, LARGER, Pattern
from offspan.engine.sensors.sensor import Sensor
from offspan.kernels.tuning import tuned
from offspan.support.periods import DAY


class Dismissals:
    def __init__(
        self, answers: Answers, alarmed: Iterable[Sensor], related: Callable[[str, str], bool]
    ) -> None:
        self._answers, self._alarmed, self._related = answers, alarmed, related

    def dismiss(self, name: str, alarm: Alarm, now: float) -> None:
        self._answers.lessons_of(name).add(alarm.pattern)
        alarm.excused, alarm.joined, alarm.spread = True, False, now
        alarm.dismissed = alarm.pattern.copy() if alarm.phase == "active" else None

    def begin(self, sensor: Sensor, alarm: Alarm) -> None:
        """Fresh trouble, which no alert tells of yet. Follow it with `still_holds`."""
        self.finish(sensor.name, alarm)
        alarm.pattern, alarm.pattern_began = Pattern(), alarm.lasted + alarm.calm
        alarm.excused = bool(self._answers.lessons or sensor.foresight)

    def finish(self, name: str, alarm: Alarm) -> None:
        """A dismissed bout is over, and the lesson is all of it."""
        if alarm.dismissed and not alarm.joined:
            self._answers.lessons_of(name).add(alarm.pattern)
        alarm.dismissed, alarm.joined = None, False

    def still_holds(self, sensor: Sensor, alarm: Alarm, now: float) -> bool:
        """Whether an excused alarm is to stay so."""
        lessons, pattern = self._answers.lessons.get(sensor.name), alarm.pattern
        outlasts = alarm.joined and pattern.lasted > DAY
        if alarm.dismissed and alarm.dismissed.spans(pattern, GROWING) and not outlasts:
            return True
        if lessons and lessons.excuses(pattern, sensor.interval):
            return True
        began = now - alarm.pattern_age
        alarm.foreseen = bool(
            sensor.foresight
            and sensor.adopts
            and sensor.foresight.excuses(pattern, began, sensor.interval, held=alarm.held)
        )
        if alarm.foreseen:
            return True
        if not outlasts and self._would_join(sensor, alarm, now):
            alarm.dismissed, alarm.joined, alarm.spread = pattern.copy(), True, now
            return True
        alarm.excused, alarm.joined, alarm.dismissed = False, False, None
        alarm.recurs &= not lessons  # what came before was never told, or was called false
        return False

    def remember(self, sensor: Sensor, alarm: Alarm, time: float, *, adopted: bool) -> None:
        """Trouble has ended by itself, and may let the like of it be foreseen."""
        if not (alarm.plain or adopted):
            return
        foresight = sensor.foresight = sensor.foresight or Foresight()
        foresight.note(alarm.pattern, time - alarm.pattern_age)
        if adopted:
            up, down = alarm.pattern.up, alarm.pattern.down
            is_level = alarm.review.held and not (alarm.recurs or alarm.foreseen)
            foresight.change, foresight.changed = is_level * (up if up > down else -down), time

    def _would_join(self, sensor: Sensor, alarm: Alarm, now: float) -> bool:
        """As in alerts.py. But gross trouble is put down only to a related sensor's."""
        for other in islice(self._alarmed, MOST_COMPARED):
            own = other.alarm
            if other is sensor or not (own and own.dismissed) or own.spread < now - tuned.spreading:
                continue
            if own.calm > own.pattern.lasted + other.interval:
                continue  # it was brief, and is over
            alike = alarm.pattern.size * own.limit <= GROWING * own.pattern.size * alarm.limit
            together = own.spread >= now - calm_needed(sensor.interval) and not alarm.gross
            if alike and (together or self._related(sensor.name, other.name)):
                return True
        return False

    def allows_stillness(self, sensor: Sensor) -> bool:
        if not (lessons := self._answers.lessons.get(sensor.name)):
            return False
        return lessons.still_stuck or sensor.unchanged <= LARGER * lessons.stuck

    def note_moving(self, sensor: Sensor, readings: float) -> None:
        if (lessons := self._answers.lessons.get(sensor.name)) and lessons.still_stuck:
            lessons.still_stuck = False
            lessons.add_stillness(readings, sensor.interval)

    def allowed_silence(self, name: str) -> float:
        lessons = self._answers.lessons.get(name)
        return LARGER * lessons.silent if lessons else 0.0

    def is_away(self, name: str) -> bool:
        """Whether the silence that it is in has been dismissed."""
        return name in self._answers.lessons and self._answers.lessons[name].still_silent

    def note_heard(self, name: str, seconds: float) -> None:
        if (lessons := self._answers.lessons.get(name)) and lessons.still_silent:
            lessons.still_silent = False
            lessons.add_silence(seconds)
