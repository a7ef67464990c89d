"""Turns "so many false alerts a week" into a level, from the highest peaks of a score.

The excesses of the top peaks over the lowest of them are taken as exponential, so a short history
can speak of rates that it is too short to show. The higher half of them are counted but not
measured, since real incidents are among them. It fails where incidents are more than half.
"""

from collections.abc import Iterable
from math import log
from typing import NamedTuple

PEAKS = 24  # the fewest that are weighed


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
    base, halfway = ranked[count], ranked[count // 2]
    excess = sum(min(peak, halfway) - base for peak in ranked[:count])
    return Tail(base, excess / (count - count // 2), count / weeks)
