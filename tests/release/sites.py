"""The sites that the release's fixtures were made from. Their readings must never change.

Only `random.random` is drawn on, since Python promises its sequence for a seed.
"""

import csv
import math
from pathlib import Path
from random import Random

FIXTURES = Path(__file__).parents[1] / "fixtures" / "release-0.1.0"
START = 1_704_067_200  # Monday 1 January 2024, UTC
STEP = 3600
HISTORY = 28 * 24  # hours that each model was trained on

GAUGES = [f"plant/s{number}" for number in range(6)]
METER = "plant/meter"
# Each model's row and sensors. A site has its model's name.
SITES = {
    "day": ("day", GAUGES),
    "instant": ("instant", GAUGES),
    "both": ("both", GAUGES),
    "none": ("none", GAUGES[:1]),
    "counter": ("day", [*GAUGES[:5], METER]),
}

# The gateway watched the `day` site, and three sensors that its model does not know.
PUMP, QUIET, FROZEN = "yard/pump", "yard/quiet", "yard/frozen"
SERVER_STOPPED = HISTORY + 24
GATEWAY_STOPPED = HISTORY + 10 * 24 + 14
DIMMED = GAUGES[2]


def noise(*seed):
    draws = Random(repr(seed))
    return sum(draws.random() for _ in range(12)) - 6


def _gauge(site, number, hour):
    size, own = 100 * (number + 2), noise(site, number, hour)
    shared = sum(math.cos(k * (number + 1)) * noise(site, "shared", k, hour) for k in (1, 2))
    if site == "instant":
        return size * (1 + 0.1 * shared + 0.005 * own)
    shape = 0.3 + math.exp(-(((hour % 24 - 11 - number) / 4) ** 2))
    if site == "both":
        return size * shape * (1 + 0.05 * shared + 0.005 * own)
    return size * shape * (1 + 0.02 * noise(site, "day", hour // 24) + 0.02 * own)


def readings(site, first, end):
    """Yield (sensor, value, time) for these hours. Those from HISTORY on follow the training."""
    total = sum(round(_gauge(site, 5, hour), 2) for hour in range(first) if site == "counter")
    for hour in range(first, end):
        for number, sensor in enumerate(SITES[site][1]):
            value = round(_gauge(site, number, hour), 2)
            if sensor == METER:
                value = total = round(total + value, 2)
            yield sensor, value, START + hour * STEP


def gateway_readings(first, end, mended=GATEWAY_STOPPED):
    """Four faults begin before the gateway was stopped, and end at the hour `mended`."""
    for hour in range(first, end):
        time, left = START + hour * STEP, GATEWAY_STOPPED - hour if hour < mended else math.inf
        for sensor, value, _ in readings("day", hour, hour + 1):
            yield sensor, round(value * (0.4 if sensor == DIMMED and left <= 2 else 1), 2), time
        yield PUMP, round(20 + noise(PUMP, hour) + 70 * (left <= 8), 2), time
        yield FROZEN, 50.0 if left <= 18 else round(50 + noise(FROZEN, hour), 2), time
        if left > 30:
            yield QUIET, round(5 + noise(QUIET, hour), 2), time


def as_messages(readings):
    return [(sensor, {"time": time, "value": value}) for sensor, value, time in readings]


def write_csv(path, readings):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("sensor", "value", "time"), *readings])
    return path
