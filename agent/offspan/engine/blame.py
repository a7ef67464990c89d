"""Which sensors the cross-sensor test has blamed lately, and how often."""

from collections import Counter, deque
from collections.abc import Container, Iterable

from offspan.support.periods import DAY

_OFTEN, _FORTNIGHT = 6, 14 * DAY  # so many alarms in that time


class Blame:
    def __init__(self, soon: float) -> None:
        """An alarm that begins within `soon` seconds of the last is a relapse."""
        self.open: Counter[int] = Counter()  # of each column, its slots in the present alarm
        self._soon = soon
        self._times: dict[int, deque[float]] = {}  # at which each joined its latest alarms

    def add(self, columns: Iterable[int], time: float) -> None:
        for column in columns:
            if column not in self.open:
                self._times.setdefault(column, deque(maxlen=_OFTEN)).append(time)
            self.open[column] += 1

    def lasting(self) -> list[int]:
        """Those that have kept the present alarm going, and not merely joined it for a while."""
        most = max(self.open.values(), default=0)
        return [column for column, slots in self.open.items() if 3 * slots >= most]

    def is_relapse(self) -> bool:
        return any(self._within(column, 2, self._soon) for column in self.open)

    def erratic(self, tolerated: Container[int]) -> list[int]:
        """Those of the present alarm that keep coming back, or have outgrown the room given."""
        return [
            column
            for column in self.open
            if column in tolerated
            or self._within(column, 3, 2 * self._soon)
            or self._within(column, _OFTEN, _FORTNIGHT)
        ]

    def _within(self, column: int, count: int, seconds: float) -> bool:
        times = self._times[column]
        return len(times) >= count and 0 <= times[-1] - times[-count] <= seconds
