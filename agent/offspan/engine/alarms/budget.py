"""Shares a weekly allowance of false alerts among sensors.

Evidence is minus the log of how many times a week a statistic gets so far, so the threshold follows
from the allowance and the number of tests that draw on it. Each sensor after the first counts
for several, since it is also tested against the others.
"""

from math import log

from offspan._native import BudgetBase
from offspan.kernels.tuning import tuned

_EVIDENCE_A_THRESHOLD = 8.0  # for noise, about the evidence between no residual and the threshold


class Budget(BudgetBase):
    def __init__(self, per_week: float, *, shared: bool) -> None:
        """If not `shared`, `per_week` is for each of its sensors."""
        self.shared = shared
        self.per_week = per_week
        self.sensors = 0  # that are past their warm-up
        self.threshold = 0.0
        self.allow(per_week)

    def allow(self, per_week: float) -> None:
        self.per_week = per_week
        sharing = max(self.sensors, 1) if self.shared else 1
        tests = 1 + tuned.tests * (sharing - 1)
        self.threshold = log(tests / per_week) + tuned.heavy * log(max(tests / tuned.many_tests, 1))

    def count(self, change: int) -> None:
        """Note that a sensor has begun, or ceased, to draw on it."""
        self.sensors += change
        self.allow(self.per_week)

    def score(self, evidence: float) -> float:
        """Evidence as a multiple of the threshold."""
        return max(1 + (evidence - self.threshold) / _EVIDENCE_A_THRESHOLD, 0.0)
