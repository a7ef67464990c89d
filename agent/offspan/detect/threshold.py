"""Turns "so many false alerts a week" into a level, from the highest peaks of a score.

The excesses of the top peaks over the lowest of them are taken as exponential, so a short history
can speak of rates that it is too short to show. A peak far beyond that tail is a real incident,
and is left out. It fails where incidents outnumber the peaks that are weighed.
"""

from collections.abc import Iterable
from math import log
from typing import NamedTuple

WEEK = 604_800.0
PEAKS = 16  # the fewest that are weighed: the scale is then known to a quarter
_INCIDENT = 5.0  # scales above the expected record: a normal peak gets there once in 150 histories


class Tail(NamedTuple):
    base: float
    scale: float
    per_week: float  # peaks above the base

    def level(self, false_alerts_per_week: float) -> float:
        return self.base + self.scale * log(self.per_week / false_alerts_per_week)


def fit_tail(peaks: Iterable[float], weeks: float, false_alerts_per_week: float) -> Tail:
    """Fit the part of the tail that decides the given rate. It needs two peaks or more."""
    ranked = sorted(peaks, reverse=True)
    wanted = max(PEAKS, round(2 * false_alerts_per_week * weeks))
    count = min(wanted, max(len(ranked) // 2, 1))
    ranked = ranked[_incidents(ranked, count) :]
    count = min(count, len(ranked) - 1)
    base = ranked[count]
    return Tail(base, sum(ranked[:count]) / count - base, count / weeks)


def _incidents(ranked: list[float], count: int) -> int:
    """Count the top peaks that a tail fitted to the peaks below them cannot explain."""
    for skipped in range(min(count, len(ranked) - count - 1), 0, -1):
        base = ranked[skipped + count]
        scale = sum(ranked[skipped : skipped + count]) / count - base
        if ranked[skipped - 1] > base + scale * (log(count) + _INCIDENT):
            return skipped
    return 0
