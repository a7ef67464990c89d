"""Trouble that could be foreseen, and so is not reported.

- What has come three times at even gaps of days or more, such as a monthly run or a refill, is due
  again after the same gap.
- A change that was adopted may be undone: the sensor goes back by as much, to where it was healthy.

Such an alarm is excused as a dismissed one is, and reported as soon as it goes further or longer.
"""

import msgspec

from offspan.engine.operator.patterns import LARGER, Pattern
from offspan.kernels.tuning import tuned

_TIMES = 3  # the fewest that show two gaps to be even
_MOST_HABITS = 4  # of a sensor


class Habit(msgspec.Struct, array_like=True):
    pattern: Pattern
    began: float  # the last time
    gap: float = 0.0  # before that
    times: int = 1  # at such gaps

    def is_due(self, time: float) -> bool:
        """One that passed unnoticed breaks no habit."""
        gaps = (time - self.began) / self.gap if self.gap else 0.0
        return 0 < round(gaps) <= 2 and bool(abs(gaps - round(gaps)) <= tuned.alike)


class Foresight(msgspec.Struct, omit_defaults=True):
    """What is foreseen of one sensor."""

    habits: list[Habit] = []
    change: float = 0.0  # the latest that was adopted, signed
    changed: float = 0.0  # when

    def note(self, pattern: Pattern, began: float) -> None:
        """Take trouble that is over."""
        habit = next((each for each in self.habits if _are_alike(each.pattern, pattern)), None)
        if habit is None:
            self.habits = [*self.habits, Habit(pattern.copy(), began)][-_MOST_HABITS:]
            return
        gap = began - habit.began
        if habit.is_due(began):
            habit.gap, habit.times = (habit.gap + gap / round(gap / habit.gap)) / 2, habit.times + 1
        else:  # what comes back sooner is one alert that recurs
            habit.gap, habit.times = (gap, 2) if gap > tuned.notice else (0.0, 1)
        habit.pattern, habit.began = pattern.copy(), began

    def excuses(self, pattern: Pattern, began: float, interval: float, *, held: bool) -> bool:
        """It is `held` if the reference has it outside."""
        due = (each for each in self.habits if each.times >= _TIMES and each.is_due(began))
        if any(each.pattern.excuses(pattern, interval) for each in due):
            return True
        size = abs(self.change)
        back = Pattern(size * (self.change < 0), size * (self.change > 0), size)
        is_lately = 0 <= began - self.changed < tuned.growing
        return bool(size and is_lately and not held and back.spans(pattern, LARGER))


def _are_alike(one: Pattern, other: Pattern) -> bool:
    return one.spans(other, LARGER) and other.spans(one, LARGER)
