"""What is expected of a sensor that is only ever in one of a few states."""

from math import isfinite

from msgspec.structs import replace

from offspan.engine.alerts.incident import Finding
from offspan.engine.sensors.sensor import Sensor
from offspan.kernels.stored import get_field
from offspan.kernels.terms import KINDS

_STATE_CHANGES = 8  # between two values, before they are taken for on and off, as in habits.c


def in_states(finding: Finding, sensor: Sensor | None) -> Finding:
    """Expect the nearest state in place of a mean."""
    if sensor is None or finding.expected is None or not isfinite(finding.expected):
        return finding
    low, high, step, changes = (
        get_field(sensor, f"habits.{name}")[0]
        for name in ("lowest", "highest", "resolution", "changes")
    )
    kind, is_known = KINDS[sensor.kind], changes >= _STATE_CHANGES or (low, high) == (0, 1)
    is_on_off = kind == "gauge" and is_known and high - low < 1.5 * step
    if not step or not (is_on_off or kind == "state"):
        return finding
    nearest = min(low + step * round(max(finding.expected - low, 0.0) / step), high)
    return replace(finding, expected=nearest)
