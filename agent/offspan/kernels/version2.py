"""A reference for a sensor that was stored without one, as in version 2 of the model and the state.

Its routine's four weeks stand for the healthy time, and the R that it has is held as it is.
"""

from math import isnan, sqrt
from statistics import fmean, pstdev

from offspan._native import WINDOWS, Detector
from offspan.kernels.stored import Fields, get_field, set_fields
from offspan.kernels.terms import KINDS
from offspan.support.periods import DAY, HOUR

_LEAST_DAYS = 4  # with fewer, it takes its reference from here on
_REACH = 4.0, 2.0  # standard deviations, of a single reading and of the longest window


def lacks_reference(fields: Fields) -> bool:
    return not any(name.startswith("healthy.") for name, _, _ in fields)


def teach_reference(detector: Detector) -> None:
    (origin,), hours = get_field(detector, "routine.origin"), get_field(detector, "routine.hours")
    known = {hour: origin + value for hour, value in enumerate(hours) if not isnan(value)}
    if len({hour // 24 for hour in known}) < _LEAST_DAYS or KINDS[detector.kind] == "angle":
        return
    by_hour = [
        [known[at] for at in range(hour, len(hours), 24) if at in known] for hour in range(24)
    ]
    mean = fmean(known.values())
    shape = [fmean(values) if values else mean for values in by_hour]
    by_day: dict[int, list[float]] = {}
    for hour, value in known.items():
        by_day.setdefault(hour // 24, []).append(value - shape[hour % 24])
    spread = pstdev(known.values())
    within_hours = 1.25 * get_field(detector, "routine.miss")[0]
    hourly = sqrt(fmean(each**2 for day in by_day.values() for each in day))
    single, slow = max(hourly, within_hours), pstdev(map(fmean, by_day.values()))
    seconds = len(by_day) * DAY
    fields = {
        "healthy.mean": [mean],
        "healthy.variance": [spread**2],
        "healthy.count": [seconds / (detector.interval or HOUR)],
        "healthy.hours": shape,
        "healthy.days": [float(len(values)) for values in by_hour],
        "healthy.agreement": [spread**2],
        "healthy.contrast": [spread**2],
        **_envelope("envelope", seconds, detector.interval or HOUR, single, slow),
    }
    (noise,), (tightness,) = (get_field(detector, f"relation.{n}") for n in ("noise", "tightness"))
    if noise > 0:
        miss = min(sqrt(noise) / tightness, single) if tightness else single
        slot = max(get_field(detector, "slot.interval")[0], detector.interval) or HOUR
        fields |= _envelope("relation.envelope", seconds, slot, miss, min(slow, miss))
    set_fields(detector, fields)


def _envelope(
    name: str, seconds: float, step: float, single: float, slow: float
) -> dict[str, list[float]]:
    """One that is held. Its windows lie evenly between those two standard deviations."""
    shares = [window / (WINDOWS - 1) for window in range(WINDOWS)]
    scatter = [single + (slow - single) * share for share in shares]
    reach = [_REACH[0] + (_REACH[1] - _REACH[0]) * share for share in shares]
    edges = [times * each for times, each in zip(reach, scatter, strict=True)]
    return {
        f"{name}.age": [seconds],
        f"{name}.grown": [seconds],
        f"{name}.count": [seconds / step],
        f"{name}.weight": [seconds / step],
        f"{name}.variances": [each**2 for each in scatter],
        f"{name}.reach": edges,
        f"{name}.records": edges * 2,
    }
