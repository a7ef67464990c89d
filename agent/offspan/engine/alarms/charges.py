"""What the kernels' latest verdicts hold against a sensor, in an alarm's terms."""

from math import isnan
from typing import NamedTuple

from offspan.engine.alarms.alarm import Sign
from offspan.engine.alerts.events import Detector
from offspan.engine.alerts.incident import Finding
from offspan.engine.sensors.sensor import Sensor
from offspan.kernels.statistics import NUMBER_OF, STATISTICS
from offspan.kernels.tuning import applies, tuned

_OUTLIER = 4  # times RPE's usual residual
_CROWD = NUMBER_OF["crowd"]


class Charge(NamedTuple):
    finding: Finding
    detector: Detector
    time: float
    away: float = 0.0  # from what was expected
    jump: float = 0.0  # since the last reading or slot, where that is the charge
    step: float = 0.0  # the same, but for a sensor that is only erratic
    slow: bool = False  # it came slowly


def own_charge(sensor: Sensor, time: float) -> Charge:
    _, sudden, erratic, held, _ = STATISTICS[sensor.statistic]
    expected = sensor.predicted if sudden else sensor.healthy if held else sensor.usual
    score = sensor.budget.score(sensor.evidence)
    finding = Finding(sensor.name, sensor.value, expected, score, "erratic" if erratic else "off")
    # The reference may have the most evidence against a reading that is also a jump.
    sudden = _has_jumped(sensor)
    jump = sensor.value - sensor.predicted if sudden or erratic else 0.0
    away = jump or sensor.value - expected
    slow = held and not sudden and sensor.beyond_slowly > tuned.holds
    return Charge(finding, "series", time, away, jump, jump * sudden, slow)


def slot_charge(sensor: Sensor) -> Charge:
    _, sudden, erratic, held, _ = STATISTICS[sensor.slot_statistic]
    value, expected = sensor.slot_value, sensor.slot_expected
    if sensor.slot_statistic == _CROWD:  # the others are off too, and would expect it so
        value, expected = sensor.value, sensor.usual
    score = sensor.budget.score(sensor.slot_evidence)
    finding = Finding(sensor.name, value, expected, score, "erratic" if erratic else "off")
    change = 0.0 if isnan(sensor.slot_jump) else sensor.slot_jump
    jump = min(abs(change), abs(value - expected)) if sudden or erratic else 0.0  # not the way back
    time, slow = sensor.slot_time, held and sensor.beyond_slowly > tuned.holds
    return Charge(finding, "subspace", time, value - expected, jump, change * sudden, slow)


def is_outvoted(sensor: Sensor) -> bool:
    """Whether it keeps to its routine while the others expect something far off: they are wrong."""
    miss = abs(sensor.slot_value - sensor.slot_expected)
    far = miss > max(4 * abs(sensor.slot_value - sensor.usual), sensor.gross / 2)
    return far and sensor.slot_statistic != _CROWD and applies("outvoted")


def sign_of(sensor: Sensor) -> Sign:
    threshold, value = sensor.budget.threshold, sensor.value
    miss, astray = sensor.slot_value - sensor.slot_expected, value - sensor.healthy
    return Sign(
        excess=max(sensor.evidence, sensor.slot_evidence) - threshold,
        fresh=sensor.recent > threshold - tuned.clear,
        beyond=sensor.beyond,
        beyond_slowly=sensor.beyond_slowly,
        outside=sensor.beyond_now > 2 * tuned.holds,
        moved=applies("season") * sensor.others_moved,
        value=value,
        departure=value - sensor.usual,
        astray=value - sensor.usual if isnan(astray) else astray,
        miss=0.0 if isnan(miss) else miss,
        seconds=min(sensor.gap, 2 * sensor.interval),
        sudden=_has_jumped(sensor),
        wild=sensor.score > _OUTLIER,
    )


def _has_jumped(sensor: Sensor) -> bool:
    return sensor.jump_evidence > sensor.budget.threshold
