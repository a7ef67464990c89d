"""The site that release 0.2.0's gateway watched. Its readings must never change.

The model knows the gauges of the `day` site. Each sensor in the yard has one thing happen to it.
"""

from typing import NamedTuple

from tests.gateway.rig import QUICK
from tests.release import sites
from tests.release.sites import GAUGES, HISTORY, START, STEP

FIXTURES = sites.FIXTURES.with_name("release-0.2.0")
KEY, PUBLIC = (sites.FIXTURES / "keys" / name for name in ("site.key", "site.pub"))

# Hours since START. The gateway began at HISTORY.
SERVER_STOPPED = HISTORY + 48
STOPPED = HISTORY + 35 * 24 + 14
PAGE_OPENED = STOPPED - 9 * 24
MUTED, MUTE_ENDS = STOPPED - 4, STOPPED + 44

BROKEN, DIMMED = GAUGES[0], GAUGES[2]
YARD = [f"yard/{n}" for n in ("pump", "quiet", "frozen", "tank", "valve", "fan", "heater", "flow")]
PUMP, QUIET, FROZEN, TANK, VALVE, FAN, HEATER, FLOW = YARD
NEWCOMER, INSTALLED = "yard/newcomer", STOPPED - 120  # too lately to be held against the others
LEVEL = 20  # of each in the yard, whose noise has a deviation of 1


class Fault(NamedTuple):
    began: int
    size: float = 0.0  # added to each reading


FAULTS = {
    BROKEN: Fault(STOPPED - 5 * 24, 1000),
    TANK: Fault(STOPPED - 40, 80),  # past its limit
    QUIET: Fault(STOPPED - 30),
    HEATER: Fault(STOPPED - 24, 40),  # dismissed while it went on
    FROZEN: Fault(STOPPED - 18),
    PUMP: Fault(STOPPED - 10, 70),  # acknowledged
    NEWCOMER: Fault(STOPPED - 6, -70),
    VALVE: Fault(MUTED + 1, 70),
    DIMMED: Fault(STOPPED - 2, -300),
}
STEPPED = Fault(STOPPED - 8 * 24, 60)  # FLOW's, accepted as its new normal
SPIKE = Fault(STOPPED - 4 * 24, 40)  # FAN's one reading, dismissed after its alert had cleared

CONFIG = f"""{QUICK}[detect]
false_alerts_per_week = 0.02
[relay]
enabled = true
interval = 0.5
[[sensor]]
name = "{TANK}"
alert_above = 80
"""


def time_of(hour):
    return START + hour * STEP


def readings(first, end, mended=None, added=None):
    """Yield (sensor, value, time). FAULTS end at the hour `mended`. `added` is by sensor."""
    for hour in range(first, end):
        values = {sensor: value for sensor, value, _ in sites.readings("day", hour, hour + 1)}
        values |= {sensor: LEVEL + sites.noise(sensor, hour) for sensor in YARD}
        if hour >= INSTALLED:
            values[NEWCOMER] = LEVEL + sites.noise(NEWCOMER, hour)
        values[FLOW] += STEPPED.size * (hour >= STEPPED.began)
        values[FAN] += SPIKE.size * (hour == SPIKE.began)
        for sensor, value in values.items():
            fault = FAULTS.get(sensor)
            if fault and hour >= fault.began and (mended is None or hour < mended):
                if sensor == QUIET:
                    continue
                value = LEVEL if sensor == FROZEN else value + fault.size
            yield sensor, round(value + (added or {}).get(sensor, 0), 2), time_of(hour)
