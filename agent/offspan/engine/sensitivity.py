"""What one allowance of false alerts means for the cross-sensor test."""

from typing import TYPE_CHECKING, NamedTuple

from offspan.detect.threshold import fit_tail

if TYPE_CHECKING:
    from offspan.model.model import Model

SITE_SHARE = 2 / 3  # of the allowance. The series detectors have the rest
_LEAST_DELTA = 1.0  # noise scales: no sensitivity makes ordinary noise an alert
_MARGIN = 0.15  # noise scales: live readings are never quite the history's, and tails are steep
_LIGHTEST = 0.06  # of the base: about a Gaussian's scale. A regular cycle can hide such a tail
_CLEAR_RATE = 12  # an alert ends at a distance so many times as common as Delta
_CLEAR_SHARES = 0.75, 0.95  # of Delta, at the least and the most


class Levels(NamedTuple):
    """Distances from the subspace, in noise scales."""

    delta: float
    clear: float


def site_levels(model: "Model", false_alerts_per_week: float) -> Levels:
    def level(rate: float) -> float:
        tail = fit_tail(model.header.distance_peaks, model.header.distance_weeks, rate)
        return tail._replace(scale=max(tail.scale, _LIGHTEST * tail.base)).level(rate)

    rate = SITE_SHARE * false_alerts_per_week
    delta = max(level(rate) + _MARGIN, _LEAST_DELTA)
    least, most = (share * delta for share in _CLEAR_SHARES)
    return Levels(delta, min(max(level(_CLEAR_RATE * rate), least), most))
