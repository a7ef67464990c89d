"""Types of the engine's part of offspan._native."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from offspan._native_kernels import Detector, Site
from offspan.engine.alerts.events import Event
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.time.timeline import Timeline
from offspan.support.arrays import Floats, Indices

_Sensor = TypeVar("_Sensor", bound=SensorBase)

SLACK: float

class BudgetBase:
    threshold: float

class LocalClockBase:
    offset: float
    start: float
    end: float

class SiteBase:
    kernel: Site

class SensorBase(Detector):
    budget: BudgetBase
    flagged: bool
    guarded: bool
    silent: bool
    strays: int
    heard: float | None
    silent_after: float | None

class SiteClockBase:
    now: float
    idle: float
    due: float
    is_quiet: bool
    def fits(self, sensor: SensorBase, time: float) -> bool: ...

def find_overdue(
    sensors: dict[str, _Sensor], now: float, began: float
) -> tuple[list[tuple[_Sensor, float, float]], float]: ...

class Feeder:
    readings: int
    on_reading: Callable[[Sensor, float, float], None] | None  # each valid one
    def __init__(
        self,
        host: object,
        timeline: Timeline,
        sensors: Mapping[str, Sensor],
        events: list[Event],
        local: LocalClockBase,
        site: SiteBase,
    ) -> None: ...
    def feed(self, name: str, value: float, time: float) -> Sequence[Event]: ...
    def feed_from(
        self, start: int, names: list[str], sensor: Indices, value: Floats, time: Floats
    ) -> int: ...
    def take_events(self) -> list[Event]: ...
