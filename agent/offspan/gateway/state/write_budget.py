"""When to save learned state, so that a flash card lasts."""

from offspan.support.periods import DAY

_OVERHEAD_BYTES = 16_384  # the file system's own writes for a new file, a rename and two syncs
_RESERVE = 0.2  # the share of a day's bytes that may be spent early, on what is worth most
_ROUTINE_SECONDS = 600.0
_URGENT_SECONDS = 2.0


class WriteBudget:
    """In any 24 hours at most `bytes_a_day` are written, plus one checkpoint."""

    def __init__(self, bytes_a_day: float, now: float) -> None:
        self.bytes_a_day = bytes_a_day
        self._debt = 0.0  # bytes not yet paid off at `self._last`
        self._last = now

    def allows(self, now: float, *, urgent: bool) -> bool:
        waited, debt = now - self._last, self._debt_at(now)
        if urgent and waited >= _URGENT_SECONDS and debt < _RESERVE * self.bytes_a_day:
            return True
        return waited >= DAY or (waited >= _ROUTINE_SECONDS and debt == 0)

    def spend(self, size: int, now: float) -> None:
        self._debt = min(self._debt_at(now), self.bytes_a_day) + size + _OVERHEAD_BYTES
        self._last = now

    def _debt_at(self, now: float) -> float:
        paid = (1 - _RESERVE) * self.bytes_a_day * (now - self._last) / DAY
        return max(0.0, self._debt - paid)
