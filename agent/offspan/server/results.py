"""What training and replay found, for the terminal and for reports."""

from dataclasses import dataclass

from offspan._arrays import Floats, Indices
from offspan.engine.events import Event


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
    sensors: list[str]
    timezone: str
    events: list[Event]
    series: Trace
    subspace: Trace  # empty without a model
    slot_time: Floats
    slot_alarm: Floats  # the cross-sensor verdict of each slot, as a share of its threshold


@dataclass(frozen=True)
class TrainingSummary:
    timezone: str
    step: float  # seconds
    row: str  # "day" or "instant"
    rank: int  # 0 where there are too few sensors for a cross-sensor test
    rank_errors: dict[int, float]  # held-out error of each rank tried
    coverage: dict[str, float]  # share of slots with a reading, for each sensor kept
    left_out: dict[str, str]  # sensor: reason
    set_aside: float  # share of readings kept out of the fit as the history's own incidents
    false_alerts_per_week: float  # the rate that Delta is calibrated to
    history_alerts_per_week: float  # the rate on held-out history, its real incidents included
