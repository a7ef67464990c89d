"""What a replay found, for the terminal and for reports."""

from dataclasses import dataclass, field

from offspan.engine.alerts.events import Event
from offspan.support.arrays import Flags, Floats, Indices


@dataclass(frozen=True)
class Trace:
    """One detector's verdict on each reading that it scored, in time order."""

    time: Floats
    sensor: Indices  # into Backtest.sensors
    value: Floats
    expected: Floats
    score: Floats  # distance from expected, in units of the sensor's usual noise
    alarm: Floats  # evidence as a share of its threshold: above 1 raises an alert
    probability: Floats  # of a score this high from a normal reading


@dataclass(frozen=True)
class Backtest:
    sensors: list[str]  # that have readings
    timezone: str
    events: list[Event]
    weeks: float  # that the readings cover
    series: Trace  # `expected` and `score` are RPE's, and `alarm` is also the routine's
    usual: Floats  # what the routine expected of each reading in `series`
    off_routine: Flags  # whether its alarm is for leaving the routine
    subspace: Trace  # empty until two sensors have learned their relation
    slot_time: Floats
    slot_alarm: Floats  # the cross-sensor verdict of each slot, as a share of its threshold
    ends: dict[str, float] = field(default_factory=dict)  # of cleared alerts' trouble, by id
    counters: frozenset[str] = frozenset()  # the sensors whose figures are growth a second
