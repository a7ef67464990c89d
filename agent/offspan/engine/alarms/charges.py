"""What the kernels' latest verdicts hold against a sensor, in an alarm's terms."""

from math import isnan
from typing import NamedTuple

from offspan.engine.alarms.alarm import Sign
from offspan.engine.alerts.events import Detector
from offspan.engine.alerts.incident import Finding, Timing, Trouble
from offspan.engine.sensors.sensor import Sensor
from offspan.kernels.statistics import NUMBER_OF, STATISTICS, Symptom
from offspan.kernels.tuning import applies, tuned

_CROWD = NUMBER_OF["crowd"]
_NEVER_DOES = NUMBER_OF["run"], NUMBER_OF["rest"], NUMBER_OF["floor"]
_TROUBLES: dict[Symptom, Trouble] = {"erratic": "erratic", "steady": "steady"}


class Charge(NamedTuple):
    finding: Finding
    detector: Detector
    time: float
    away: float = 0.0  # from what was expected
    jump: float = 0.0  # since the last reading or slot, where that is the charge
    step: float = 0.0  # the same, but for a sensor that is only erratic
    slow: bool = False  # it came slowly


def own_charge(sensor: Sensor, time: float) -> Charge:
    _, symptom, held, _ = statistic = STATISTICS[sensor.statistic]
    expected = sensor.predicted if symptom == "sudden" else sensor.healthy if held else sensor.usual
    score = sensor.budget.score(sensor.evidence)
    trouble = _TROUBLES.get(symptom, "off")
    finding = Finding(sensor.name, sensor.value, expected, score, trouble, timing_of(sensor))
    # The reference may have the most evidence against a reading that is also a jump.
    sudden = _has_jumped(sensor)
    jump = sensor.value - sensor.predicted if sudden or statistic.is_of_change else 0.0
    away = jump or sensor.value - expected
    slow = held and not sudden and sensor.beyond_slowly > tuned.holds
    return Charge(finding, "series", time, away, jump, jump * sudden, slow)


def slot_charge(sensor: Sensor) -> Charge:
    _, symptom, held, _ = statistic = STATISTICS[sensor.slot_statistic]
    value, expected = sensor.slot_value, sensor.slot_expected
    if sensor.slot_statistic == _CROWD:  # the others are off too, and would expect it so
        value, expected = sensor.value, sensor.usual
    score = sensor.budget.score(sensor.slot_evidence)
    trouble = _TROUBLES.get(symptom, "off")
    finding = Finding(sensor.name, value, expected, score, trouble, timing_of(sensor))
    change = 0.0 if isnan(sensor.slot_jump) else sensor.slot_jump
    jump = min(abs(change), abs(value - expected)) * statistic.is_of_change  # not the way back
    time, slow = sensor.slot_time, held and sensor.beyond_slowly > tuned.holds
    step = change if symptom == "sudden" else 0.0
    return Charge(finding, "subspace", time, value - expected, jump, step, slow)


def timing_of(sensor: Sensor) -> Timing | None:
    """What its cycles hold against it, if they are outside all that was healthy."""
    statistic, now, usual, off_floor = sensor.timing
    if sensor.out_of_time <= (0 if statistic in _NEVER_DOES else tuned.holds):
        return None
    since = sensor.last_time - off_floor
    return Timing(STATISTICS[statistic].name, now, usual, sensor.switches, since)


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
        beyond_now=sensor.beyond_now,
        moved=applies("season") * sensor.others_moved,
        value=value,
        due=0.0 if sensor.is_clockless else sensor.usual,
        departure=value - sensor.usual,
        astray=value - sensor.usual if isnan(astray) else astray,
        miss=0.0 if isnan(miss) else miss,
        seconds=min(sensor.gap, 2 * sensor.interval),
        sudden=_has_jumped(sensor),
        wild=sensor.score > tuned.outlier,
        out_of_time=sensor.out_of_time,
        mistimed=_mistiming(sensor),
    )


def _mistiming(sensor: Sensor) -> float:
    """Its figure's departure as a share of that and the usual one together, from -1 to 1."""
    _, now, usual, _ = sensor.timing
    return (now - usual) / (abs(now) + abs(usual)) if sensor.out_of_time > 0 else 0.0


def _has_jumped(sensor: Sensor) -> bool:
    return sensor.jump_evidence > sensor.budget.threshold
