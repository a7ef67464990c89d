"""Closed slots of all the sensors, for whoever asks: the relay, and the trial of a new model."""

from collections.abc import Callable, Collection
from datetime import tzinfo
from statistics import median_low

from offspan.engine.sensors.sensor import Sensor
from offspan.engine.time.grid import Grid, round_step
from offspan.engine.time.slots import Slot, Slots


class SlotFeed:
    def __init__(self, deliver: Callable[[Slot], None], step: float | None) -> None:
        self.slots: Slots | None = None  # until the step is known
        self._deliver = deliver
        self._asked_step = step
        self.names: list[str] = []

    def restart(self) -> None:
        """The sensors' names or indices have changed."""
        if slots := self.slots:
            slots.restart()
            self.names = []
            self.slots = Slots(slots.grid, self.names, slots.lateness, self._deliver)

    def align(
        self, step: float | None, zone: tzinfo, lateness: float | None, sensors: Collection[Sensor]
    ) -> None:
        """Settle on the step asked for, else `step`, else the one that the sensors keep."""
        if self.slots:
            self.slots.lateness = lateness
        step = self._asked_step or step or (self.slots.grid.step if self.slots else _usual(sensors))
        if step is None or (self.slots and self.slots.grid.step == step):
            return
        if self.slots:
            self.slots.restart()
        self.names = []
        self.slots = Slots(Grid(step, zone), self.names, lateness, self._deliver)


def _usual(sensors: Collection[Sensor]) -> float | None:
    intervals = [sensor.interval for sensor in sensors if sensor.patience]
    return max(round_step(median_low(intervals)), 1.0) if intervals else None
