"""The sensors that an engine knows, and the allowance of false alerts that each draws on."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from offspan._native import SERIES_BYTES
from offspan.engine.budget import Budget, Peaks
from offspan.engine.sensor import Sensor
from offspan.engine.settings import Settings

if TYPE_CHECKING:
    from offspan.model.model import Model

RateOf = Callable[[str], float | None]

_TRIAL_READINGS = 8
_TOO_FAST = 4  # times the rate at which the history had the sensor


class Roster:
    def __init__(self, settings: Settings) -> None:
        self.by_name: dict[str, Sensor] = {}
        self.names: list[str] = []  # by index
        self.budgets: dict[float | None, Budget] = {None: Budget(settings.false_alerts_per_week)}
        self._settings = settings
        self._rate_of: RateOf | None = None
        self._trials: dict[str, tuple[float, float]] = {}  # the history's interval, first stamp
        self._head_starts: set[Sensor] = set()  # taken from the latest model

    def configure(self, settings: Settings, rate_of: RateOf | None) -> None:
        self._settings, self._rate_of = settings, rate_of
        for sensor in self.by_name.values():
            sensor.follow(settings)
            budget = self._budget_for(sensor.name)
            if budget is not sensor.budget:
                sensor.budget.count(-sensor.counted)
                budget.count(sensor.counted)
                sensor.budget = budget

    def admit(self, name: str) -> Sensor | None:
        """None when there are as many as the limit allows."""
        if len(self.names) >= self._settings.max_sensors:
            return None
        return self._add(name)

    def take_model(self, model: "Model | None") -> None:
        """Add the model's sensors, and give a head start to those that are still warming up."""
        for sensor in self.by_name.values():
            sensor.column = -1
            sensor.follow(self._settings)
        self._head_starts.clear()
        if model is None:
            return
        header = model.header
        for index, name in enumerate(header.sensors):
            sensor = self.by_name.get(name) or self._add(name)
            sensor.column = index if index < header.tested else -1
            sensor.follow(self._settings)
            if not sensor.is_warm and sensor.stuck_at is None:
                sensor.load(model.series_state(index))
                sensor.on_trial, sensor.flagged = _TRIAL_READINGS, True
                self._trials[name] = (sensor.interval, 0.0)
                self._head_starts.add(sensor)
                self.recount(sensor)
        budget = self.budgets[None]
        if header.evidence_seconds > budget.peaks.seconds:
            budget.resume(
                Peaks(header.evidence_seconds, header.evidence_blocks, header.evidence_peaks)
            )

    def forget_head_starts(self) -> None:
        """Have the sensors that the latest model began warm up afresh."""
        for sensor in self._head_starts:
            if sensor.stuck_at is None:
                sensor.load(bytes(SERIES_BYTES))
                sensor.on_trial = 0
                self._trials.pop(sensor.name, None)
                self.recount(sensor)

    def load(self, name: str, state: bytes) -> Sensor | None:
        """Take a sensor's saved state, unless a model has given it a better start."""
        sensor = self.by_name.get(name) or self.admit(name)
        if sensor is None:
            return None
        start = sensor.dump() if sensor.is_warm else None
        sensor.load(state)
        if start and not sensor.is_warm:
            sensor.load(start)
        else:
            sensor.on_trial = 0
            self._trials.pop(name, None)
            self._head_starts.discard(sensor)
        self.recount(sensor)
        return sensor

    def resume_budget(self, own_rate: float | None, peaks: Peaks) -> None:
        if own_rate is not None and own_rate > 0:
            self.budgets.setdefault(own_rate, Budget(own_rate, each=True))
        if own_rate in self.budgets and peaks.seconds >= self.budgets[own_rate].peaks.seconds:
            self.budgets[own_rate].resume(peaks)

    def recount(self, sensor: Sensor) -> None:
        """Let the sensor's budget know if it has entered or left warm-up."""
        if sensor.is_warm != sensor.counted:
            sensor.counted = sensor.is_warm
            sensor.budget.count(1 if sensor.counted else -1)

    def suits(self, sensor: Sensor, time: float) -> bool:
        """Check a head start against a reading, and forget it if the sensor reports much faster.

        A history of hourly means says nothing of how readings a second apart behave.
        """
        interval, first = self._trials[sensor.name]
        taken = _TRIAL_READINGS - sensor.on_trial
        self._trials[sensor.name] = (interval, first if taken else time)
        suits = not taken or _TOO_FAST * (time - first) >= taken * interval or time < first
        sensor.on_trial = sensor.on_trial - 1 if suits else 0
        if not sensor.on_trial:
            del self._trials[sensor.name]
        if not suits:
            value = sensor.last_value
            sensor.load(bytes(SERIES_BYTES))
            sensor.step(value, time)
        return suits

    def _add(self, name: str) -> Sensor:
        sensor = self.by_name[name] = Sensor(name, len(self.names), self._budget_for(name))
        sensor.follow(self._settings)
        self.names.append(name)
        return sensor

    def _budget_for(self, name: str) -> Budget:
        rate = self._rate_of(name) if self._rate_of else None
        if rate is not None and rate not in self.budgets:
            self.budgets[rate] = Budget(rate, each=True)
        return self.budgets[rate]
