"""Which sensor a field belongs to, by the config's rules."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from offspan.ingest.naming import Template, TopicFilter, matches
from offspan.ingest.payloads.documents import lookup
from offspan.ingest.payloads.metadata import may_hold_times, metadata_kind
from offspan.ingest.payloads.records import MAX_NAME, VALUE, PayloadError, Record, too_long
from offspan.ingest.payloads.stamps import Clock
from offspan.ingest.rules import InputRule, SensorRule
from offspan.ingest.words import quoted

EPOCH_SIZED = 1e9  # a field with a time-like name holds a time if it is over this
_LARGEST = sys.float_info.max
_SMALLEST = -_LARGEST
_NO_RULE = SensorRule("*")


class Timing(NamedTuple):
    field: str | None
    clock: Clock


class Sensor(msgspec.Struct, frozen=True):
    path: str
    name: str
    low: float
    high: float
    timing: Timing
    may_hold_times: bool


class SensorRules:
    """The `[[sensor]]` tables. For each key, an exact name wins, then the first pattern."""

    def __init__(self, rules: Sequence[SensorRule]) -> None:
        self._patterns = [rule for rule in rules if "*" in rule.name]
        self._exact: dict[str, list[SensorRule]] = {}
        for rule in rules:
            for name in {rule.name, rule.rename or rule.name} if "*" not in rule.name else ():
                self._exact.setdefault(name, []).append(rule)

    def of(self, name: str) -> SensorRule:
        exact = self._exact.get(name, [])
        names = {name, *(rule.name for rule in exact), *(rule.rename or name for rule in exact)}
        rules = [rule for own in [name, *sorted(names)] for rule in self._exact.get(own, [])]
        rules += [rule for rule in self._patterns if any(matches(rule.name, n) for n in names)]
        if len(rules) < 2:
            return rules[0] if rules else _NO_RULE
        merged = msgspec.structs.replace(rules[0], ignore=any(rule.ignore for rule in rules))
        for key in SensorRule.__struct_fields__:
            given = (value for rule in rules if (value := getattr(rule, key)) is not None)
            if getattr(merged, key) is None:  # set directly: two rules' ranges need not overlap
                msgspec.structs.force_setattr(merged, key, next(given, None))
        return merged


class Input:
    """One `[[input]]` table, ready for use."""

    def __init__(self, rule: InputRule, sensors: SensorRules, timezone: str) -> None:
        self.rule = rule
        self.filter = TopicFilter(rule.topic)
        self.template = Template(rule.name or "{topic}", self.filter)
        self._sensors = sensors
        self._timezone = rule.timezone or timezone
        self._timings: dict[tuple[str | None, str | None], Timing] = {}
        self.timing = self._timing(_NO_RULE)

    def identity(self, record: Record) -> tuple[str, ...]:
        """What tells this record's device from others on the topic."""
        if not self.template.identity:
            return (record.device,)
        parts = []
        for path in self.template.identity:
            part = lookup(record.document, path)
            if type(part) not in (str, int, float):
                raise PayloadError(f"there is no field {quoted(path)}, which the input's name uses")
            parts.append(str(part))
        return tuple(parts)

    def sensor(
        self, topic: str, identity: Sequence[str], path: str, record: Record
    ) -> Sensor | str:
        """The field's sensor, or the reason why it has none."""
        if len(path) + sum(map(len, identity)) > MAX_NAME:
            raise too_long("a field's path")
        if reason := self._left_out(topic, path, record):
            return reason
        field = self.rule.rename.get(path, "" if path == VALUE else path)
        if self.template.identity:
            name = self.template.fill(topic, identity, field)
        else:
            name = self.template.fill(topic, (), "/".join(filter(None, (record.device, field))))
        if len(name) > MAX_NAME:
            raise too_long("a sensor's name")
        rule = self._sensors.of(name)
        if rule.ignore:
            return "ignored by a [[sensor]] rule"
        timelike = path not in self.rule.fields and may_hold_times(topic if path == VALUE else path)
        largest = EPOCH_SIZED if timelike else _LARGEST
        return Sensor(
            path,
            rule.rename or (topic if name == topic else name),  # one string where one will do
            _SMALLEST if rule.min is None else max(rule.min, _SMALLEST),
            largest if rule.max is None else min(rule.max, largest),
            self._timing(rule),
            timelike,
        )

    def _left_out(self, topic: str, path: str, record: Record) -> str | None:
        rule = self.rule
        if _listed(path, rule.ignore):
            return "in the input's `ignore`"
        if path in rule.fields or path in rule.rename:
            return None
        if rule.fields and not _listed(path, rule.fields):
            return "not in the input's `fields`"
        if path == rule.time_field or path in self.template.identity:
            return "a time" if path == rule.time_field else "an id"
        if path == VALUE and self.filter.levels[-1] in ("+", "#"):
            path = topic.removesuffix("/state").rpartition("/")[2]
        if record.metadata and record.metadata.fullmatch(path):
            return "the sender's own metadata"
        return metadata_kind(path)

    def _timing(self, sensor: SensorRule) -> Timing:
        key = sensor.time_field, sensor.timezone
        if key not in self._timings:
            clock = Clock(sensor.timezone or self._timezone, self.rule.time_format)
            self._timings[key] = Timing(sensor.time_field or self.rule.time_field, clock)
        return self._timings[key]


def _listed(path: str, patterns: Sequence[str]) -> bool:
    """A pattern that names a group takes in all its fields."""
    return any(matches(pattern, path) or matches(f"{pattern}/*", path) for pattern in patterns)
