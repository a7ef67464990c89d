"""The config file's `[[input]]` and `[[sensor]]` tables."""

from math import isfinite
from typing import Annotated, Literal

import msgspec

from offspan.ingest.naming import Template, TopicFilter
from offspan.ingest.timestamps import check_time_format
from offspan.kernels.terms import Kind
from offspan.support.errors import InputError
from offspan.support.zones import zone_named

Format = Literal[
    "auto", "json", "chirpstack", "esphome", "homie", "influx", "rtl_433", "senml", "shelly",
    "sparkplug", "tasmota", "telegraf", "thin-edge", "things-stack", "victron", "zigbee2mqtt",
    "ignore",
]  # fmt: skip
Text = Annotated[str, msgspec.Meta(min_length=1)]


class InputRule(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A subscription, and how to read what arrives on it."""

    topic: str
    format: Format = "auto"
    name: Text | None = None  # a template, see naming.Template
    fields: tuple[str, ...] = ()  # patterns; empty takes every field that is not metadata
    ignore: tuple[str, ...] = ()
    rename: dict[str, str] = {}
    time_field: Text | None = None
    time_format: str | None = None  # also "arrival", which sets stamps aside
    timezone: str | None = None
    rebirth: bool = False  # may offspan ask a Sparkplug node to name its metrics again?

    def __post_init__(self) -> None:
        topic = TopicFilter(self.topic)
        if self.name is not None:
            Template(self.name, topic)
        if self.time_format not in (None, "arrival"):
            check_time_format(self.time_format)
        if self.timezone is not None:
            zone_named(self.timezone)


class SensorRule(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Settings for the sensors whose names match a pattern."""

    name: Text
    rename: Text | None = None
    ignore: bool = False
    min: float | None = None
    max: float | None = None
    alert_above: float | None = None
    alert_below: float | None = None
    alert_after: Annotated[float, msgspec.Meta(ge=0, le=1e9)] | None = None  # seconds
    unit: Annotated[str, msgspec.Meta(max_length=32)] | None = None
    false_alerts_per_week: Annotated[float, msgspec.Meta(ge=0.001, le=1000)] | None = None
    adopt: bool | None = None
    kind: Kind | None = None
    silent_after: Annotated[float, msgspec.Meta(ge=1, le=1e9)] | bool | None = None  # seconds
    time_field: Text | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        if self.silent_after is True:
            raise InputError(
                "silent_after takes seconds, or false; leave it out to have it learned"
            )
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if bounds and not bounds[0] <= bounds[-1]:
            raise InputError("min and max must be numbers, with min at most max")
        self._check_limits()
        if self.rename is not None and "*" in self.name:
            raise InputError("rename needs one sensor's name; for many, set `name` in [[input]]")
        if self.timezone is not None:
            zone_named(self.timezone)

    def _check_limits(self) -> None:
        above, below = self.alert_above, self.alert_below
        if not all(isfinite(limit) for limit in (above, below) if limit is not None):
            raise InputError("alert_above and alert_below must be finite numbers")
        if above is not None and below is not None and below > above:
            raise InputError("alert_below is over alert_above, so every value would alert")
        if (above is not None and self.max is not None and self.max <= above) or (
            below is not None and self.min is not None and self.min >= below
        ):
            raise InputError(
                "a value past alert_above or alert_below would be dropped as invalid; min and max "
                "are what the sensor can read at all, so set them wider"
            )
