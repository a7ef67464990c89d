"""The shape of a sensor's trouble, and the shapes that an operator has called false alarms."""

import msgspec

from offspan.support.periods import WEEK

LARGER = 1.4  # times a dismissed size or length: beyond it, trouble is clearly larger
GROWING = 3.0  # the same, for trouble that was dismissed while it was still building up
_OTHER_WAY = 1 / 3  # of its size: so much the other way is only noise beside it
_SLACK_READINGS = 3
_MOST_PATTERNS = 32  # of a sensor


class Pattern(msgspec.Struct, array_like=True):
    """Sizes are the largest so far, in the sensor's units."""

    up: float = 0.0  # over what was expected
    down: float = 0.0
    jump: float = 0.0  # from one reading to the next
    lasted: float = 0.0  # seconds; readings, for a stuck value

    def note(self, away: float, jump: float) -> None:
        self.up, self.down = max(self.up, away), max(self.down, -away)
        self.jump = max(self.jump, abs(jump))

    @property
    def size(self) -> float:
        return max(self.up, self.down)

    def spans(self, other: "Pattern", times: float) -> bool:
        """Whether the other goes the same ways, no more suddenly, and up to `times` as far."""
        noise = _OTHER_WAY * other.size
        return (
            other.up <= max(times * self.up, noise)
            and other.down <= max(times * self.down, noise)
            and other.jump <= max(times * self.jump, (times - 1) * self.size)
        )

    def excuses(self, other: "Pattern", interval: float) -> bool:
        """Whether the other is not clearly larger, longer or more sudden."""
        longest = LARGER * self.lasted + _SLACK_READINGS * interval
        return self.spans(other, LARGER) and other.lasted <= longest

    def copy(self) -> "Pattern":
        return msgspec.structs.replace(self)


class Lessons(msgspec.Struct, omit_defaults=True):
    """What has been dismissed on one sensor. Only a dismissal adds to it, so it cannot creep."""

    anomalies: list[Pattern] = []
    silent: float = 0.0  # seconds
    stuck: float = 0.0  # readings
    # The spell that was dismissed is still going on, so its length is not yet known.
    still_silent: bool = False
    still_stuck: bool = False

    def add(self, pattern: Pattern) -> None:
        others = [
            known
            for known in self.anomalies
            if not (pattern.spans(known, 1) and known.lasted <= pattern.lasted)
        ]
        self.anomalies = [*others, pattern.copy()][-_MOST_PATTERNS:]

    def excuses(self, pattern: Pattern, interval: float) -> bool:
        return any(known.excuses(pattern, interval) for known in self.anomalies)

    def add_silence(self, seconds: float) -> None:
        self.silent = max(self.silent, min(seconds, WEEK))

    def add_stillness(self, readings: float, interval: float) -> None:
        self.stuck = max(self.stuck, min(readings, WEEK / (interval or 1.0)))
