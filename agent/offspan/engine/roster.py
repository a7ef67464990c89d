"""The sensors that an engine knows, and the allowance of false alerts that each draws on."""

from offspan.engine.budget import Budget
from offspan.engine.sensor import Sensor
from offspan.engine.settings import Settings, SettingsOf


class Roster:
    def __init__(self, settings: Settings) -> None:
        self.by_name: dict[str, Sensor] = {}
        self.names: list[str] = []  # by index
        self.budget = Budget(settings.false_alerts_per_week, shared=True)
        self.warm = 0  # sensors
        self._own_budgets: dict[float, Budget] = {}
        self._settings = settings
        self._settings_of: SettingsOf | None = None

    def configure(self, settings: Settings, settings_of: SettingsOf | None) -> None:
        self._settings, self._settings_of = settings, settings_of
        self.budget.allow(settings.false_alerts_per_week)
        for sensor in self.by_name.values():
            self._apply(sensor)

    def admit(self, name: str) -> Sensor | None:
        """None when it is new, and there are as many as the limit allows."""
        full = len(self.names) >= self._settings.max_sensors
        return self.by_name.get(name) or (None if full else self.add(name))

    def add(self, name: str) -> Sensor:
        sensor = self.by_name[name] = Sensor(name, len(self.names), self.budget)
        self._apply(sensor)
        self.names.append(name)
        return sensor

    def recount(self, sensor: Sensor) -> bool:
        """Let the sensor's budget know if it has entered or left warm-up. Says whether it has."""
        if sensor.is_warm == sensor.counted:
            return False
        sensor.counted = sensor.is_warm
        change = 1 if sensor.counted else -1
        sensor.budget.count(change)
        self.warm += change
        return True

    def _apply(self, sensor: Sensor) -> None:
        own = self._settings_of(sensor.name) if self._settings_of else None
        budget = self.budget
        if own and (rate := own.false_alerts_per_week):
            budget = self._own_budgets.setdefault(rate, Budget(rate, shared=False))
        sensor.budget.count(-sensor.counted)
        budget.count(sensor.counted)
        sensor.budget = budget
        sensor.follow(self._settings, own)
