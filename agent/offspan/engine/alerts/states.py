"""What is expected of a sensor that is only ever in one of a few states."""

from math import isfinite

from msgspec.structs import replace

from offspan.engine.alerts.incident import Finding
from offspan.engine.sensors.sensor import Sensor
from offspan.kernels.terms import KINDS


def in_states(finding: Finding, sensor: Sensor | None) -> Finding:
    """Expect the nearest state in place of a mean."""
    if sensor is None or finding.expected is None or not isfinite(finding.expected):
        return finding
    (low, high, step, has_two), kind = sensor.states, KINDS[sensor.kind]
    is_on_off = kind == "gauge" and (has_two or (low, high, step) == (0, 1, 1))
    if not step or not (is_on_off or kind == "state"):
        return finding
    nearest = min(low + step * round(max(finding.expected - low, 0.0) / step), high)
    return replace(finding, expected=nearest)
