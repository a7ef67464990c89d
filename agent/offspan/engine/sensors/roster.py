"""The sensors that an engine knows, and the allowance of false alerts that each draws on."""

from collections.abc import Collection

from offspan.engine.alarms.budget import Budget
from offspan.engine.alerts.summaries import Terms
from offspan.engine.operator.mutes import Mutes
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.settings import Settings, SettingsOf, name_by
from offspan.kernels.terms import KINDS, Kind


class Roster:
    def __init__(self, settings: Settings) -> None:
        self.by_name: dict[str, Sensor] = {}
        self.names: list[str] = []  # by index
        self.budget = Budget(settings.false_alerts_per_week, shared=True)
        self.warm = 0  # sensors
        self.mutes = Mutes()
        self.vouched: set[str] = set()  # something else says when these are gone
        self.origins: dict[str, str] = {}  # the names under which renamed sensors come in
        self._own_budgets: dict[float, Budget] = {}
        self._settings = settings
        self._settings_of: SettingsOf | None = None

    def configure(self, settings: Settings, settings_of: SettingsOf | None) -> None:
        self._settings, self._settings_of = settings, settings_of
        self.budget.allow(settings.false_alerts_per_week)

    def apply_all(self) -> None:
        for sensor in self.by_name.values():
            self.apply(sensor)

    @property
    def is_full(self) -> bool:
        return len(self.names) >= self._settings.max_sensors

    def admit(self, name: str) -> Sensor | None:
        """None when it is new, and there are as many as the limit allows."""
        return self.by_name.get(name) or (None if self.is_full else self.add(name))

    def add(self, name: str) -> Sensor:
        sensor = self.by_name[name] = Sensor(name, len(self.names), self.budget)
        sensor.muted = self.mutes.covers(name)
        self.apply(sensor)
        self.names.append(name)
        return sensor

    def remove(self, sensors: Collection[Sensor]) -> None:
        """The others' indices change."""
        for sensor in sensors:
            sensor.forget_series()
            self.recount(sensor)
            del self.by_name[sensor.name]
            self.origins.pop(sensor.name, None)
        self.names = list(self.by_name)
        for index, sensor in enumerate(self.by_name.values()):
            sensor.index = index

    def rename(self, sensor: Sensor, name: str) -> None:
        self.origins.pop(sensor.name, None)
        self.by_name[name] = self.by_name.pop(sensor.name)
        self.names[sensor.index] = sensor.name = name

    def name_for(self, name: str, origin: str | None = None) -> str | None:
        """What the config now calls a sensor that came as `origin`. None if it is ignored."""
        if self._settings_of is None:
            return name
        return name_by(self._settings_of(origin or name), origin or name)

    def terms_of(self, name: str) -> Terms:
        sensor, own = self.by_name.get(name), self._settings_of
        return Terms(KINDS[sensor.kind if sensor else 0], own(name).unit if own else None)

    def declared_kinds(self, names: Collection[str]) -> dict[str, Kind]:
        own = self._settings_of
        return {name: kind for name in names if own and (kind := own(name).kind)}

    def recount(self, sensor: Sensor) -> bool:
        """Let the sensor's budget know if it has entered or left warm-up. Says whether it has."""
        if sensor.is_warm == sensor.counted:
            return False
        sensor.counted = sensor.is_warm
        change = 1 if sensor.counted else -1
        sensor.budget.count(change)
        self.warm += change
        return True

    def apply(self, sensor: Sensor) -> None:
        own = self._settings_of(sensor.name) if self._settings_of else None
        if own and own.rename == sensor.name != own.name and "*" not in own.name:
            self.origins[sensor.name] = own.name
        else:
            self.origins.pop(sensor.name, None)
        budget = self.budget
        if own and (rate := own.false_alerts_per_week):
            budget = self._own_budgets.setdefault(rate, Budget(rate, shared=False))
        sensor.budget.count(-sensor.counted)
        budget.count(sensor.counted)
        sensor.budget = budget
        sensor.follow(self._settings, own)
