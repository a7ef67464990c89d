"""One incident, and how it is put into words."""

from math import isfinite

import msgspec

from offspan.engine.events import Culprit, Detector, Event, Kind

_MAX_LISTED = 32  # culprits in an event; the summary counts them all


class Finding(msgspec.Struct, array_like=True):
    """What one detector holds against one sensor."""

    name: str
    value: float | None
    expected: float | None
    score: float  # as a multiple of the threshold


class Incident(msgspec.Struct):
    kind: Kind
    detector: Detector  # `subspace` once the other sensors have borne it out
    time: float  # of the reading or slot that last changed it
    grew: float  # site time when a sensor last joined
    findings: dict[str, Finding] = {}  # the worst against each sensor
    holders: set[str] = set()  # sensors that keep it open
    recurs: bool = False
    adopted: bool = False
    due: float | None = None  # site time by which a change is to be announced
    announced: Event | None = None
    told: int = 0  # how many sensors that event counted

    def culprits(self) -> tuple[Culprit, ...]:
        ranked = sorted(self.findings.values(), key=lambda finding: -finding.score)
        return tuple(
            Culprit(f.name, _figure(f.value, 12), _figure(f.expected, 9))
            for f in ranked[:_MAX_LISTED]
        )

    def score(self) -> float:
        return round(min(max(f.score for f in self.findings.values()), 1e9), 2)

    def describe(self, sensors: int) -> str:
        if self.kind == "silent":
            return f"{self._who(sensors)} stopped reporting"
        if self.kind == "stuck":
            return f"{self._who(sensors)} stuck at one value"
        sides = {
            "above" if f.value > f.expected else "below"
            for f in self.findings.values()
            if f.value is not None and f.expected is not None
        }
        side = sides.pop() if len(sides) == 1 else "from"
        return f"{self._who(sensors)} far {side} expected{', and it recurs' * self.recurs}"

    def describe_end(self, sensors: int, words: str | None) -> str:
        if words is None and self.adopted:
            words = "changed a little and settled, now adopted as normal"
        usual = {"anomaly": "back to normal", "silent": "reporting again", "stuck": "moving again"}
        return f"{self._who(sensors)} {words or usual[self.kind]}"

    def _who(self, sensors: int) -> str:
        count = len(self.findings)
        return (
            next(iter(self.findings)) if count == 1 else f"{count} of {max(sensors, count)} sensors"
        )


def _figure(value: float | None, digits: int) -> float | None:
    """Drop the last digits, which are only rounding."""
    return float(f"{value:.{digits}g}") if value is not None and isfinite(value) else None
