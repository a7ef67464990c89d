"""One incident: the sensors in it, and what is held against each."""

from math import isfinite
from typing import Literal

import msgspec

from offspan.engine.alerts.events import Acknowledgement, Culprit, Detector, Event, Kind
from offspan.engine.operator.patterns import Pattern

_MAX_LISTED = 32  # culprits in an event; the summary counts them all

# For the last three, `expected` is the limit that the value has passed.
Trouble = Literal["off", "erratic", "steady", "above", "below", "invalid"]


class Timing(msgspec.Struct, array_like=True):
    """How a machine that cycles is out of time."""

    statistic: str
    now: float  # seconds, a share, or in the sensor's units
    usual: float
    switches: bool  # it goes on and off, and not only up and down
    since: float  # when it was last at its floor


class Finding(msgspec.Struct, array_like=True):
    """What one detector holds against one sensor."""

    name: str
    value: float | None
    expected: float | None
    score: float  # as a multiple of the threshold
    trouble: Trouble = "off"
    timing: Timing | None = None

    def culprit(self) -> Culprit:
        return Culprit(self.name, _figure(self.value, 12), _figure(self.expected, 9))


class Incident(msgspec.Struct):
    kind: Kind
    detector: Detector  # `subspace` once the other sensors have borne it out
    time: float  # of the reading or slot that last changed it
    grew: float  # site time when a sensor last joined
    findings: dict[str, Finding] = {}  # the worst against each sensor
    holders: set[str] = set()  # sensors that keep it open
    recurs: bool = False
    adoptees: set[str] = set()  # sensors whose change was adopted
    due: float | None = None  # site time by which a change is to be announced
    announced: Event | None = None
    told: int = 0  # how many sensors that event counted
    acknowledged: Acknowledgement | None = None
    patterns: dict[str, Pattern] = {}  # of the sensors that have let go of it
    ended: float | None = None  # when the last of those was back to normal

    def leading(self) -> list[Finding]:
        return sorted(self.findings.values(), key=lambda finding: -finding.score)[:_MAX_LISTED]

    def score(self) -> float:
        return round(min(max(f.score for f in self.findings.values()), 1e9), 2)

    def rename(self, old: str, new: str) -> None:
        if finding := self.findings.pop(old, None):
            finding.name, self.findings[new] = new, finding
        for names in (self.holders, self.adoptees):
            if old in names:
                names ^= {old, new}
        if old in self.patterns:
            self.patterns[new] = self.patterns.pop(old)


class Past(msgspec.Struct):
    """An alert that has cleared. It can still be dismissed."""

    event: Event
    patterns: dict[str, Pattern]
    ended: float | None = None


def _figure(value: float | None, digits: int) -> float | None:
    """Drop the last digits, which are only rounding."""
    return float(f"{value:.{digits}g}") if value is not None and isfinite(value) else None
