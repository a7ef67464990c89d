"""Counts messages that the broker dropped because we were too slow, or away too long.

MQTT has no way to say so. But Mosquitto gives a message its packet id before it finds the queue
full, so a drop leaves a gap in the ids. A broker that numbers otherwise yields a count of zero.
"""

_IDS = 65_535  # they run from 1 to this, and wrap
_PROOF = 8  # consecutive ids that show a broker to count upwards


class Gaps:
    def __init__(self) -> None:
        self._last = 0
        self._run = 0
        self._balance = 0  # ids that arrive out of order cancel out in this sum

    @property
    def missing(self) -> int:
        return max(0, self._balance)

    def saw(self, first: int, last: int, count: int) -> None:
        """Take the first and last id of `count` messages that arrived together."""
        if self._run < _PROOF:
            follows = first == self._last % _IDS + 1
            unbroken = (last - first) % _IDS == count - 1
            self._run = (self._run if follows else 0) + count if unbroken else 0
        else:
            span = (last - self._last + _IDS // 2) % _IDS - _IDS // 2
            self._balance += span - count
        self._last = last
