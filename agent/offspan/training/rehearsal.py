"""Runs a gateway's own engine over the end of a history."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from math import inf

import numpy as np

from offspan.engine.engine import Engine
from offspan.engine.settings import Settings
from offspan.ingest.rules import SensorRule
from offspan.ingest.table import Table
from offspan.kernels.terms import Kind

_MAX_READINGS = 1_500_000  # in all
_LEAST_EACH = 400


@dataclass(frozen=True)
class Spell:
    """A sensor's time in an alert."""

    sensor: str
    start: float
    end: float  # infinite if it is still open
    adopted: bool
    dead: bool = False  # it lies flat


@dataclass(frozen=True)
class Rehearsal:
    spells: list[Spell]
    alerts: int  # of the kind `anomaly`


def new_engine(table: Table, timezone: str, kinds: Mapping[str, Kind]) -> Engine:
    return Engine(
        settings=Settings(timezone=timezone, max_sensors=len(table.sensors)),
        settings_of=lambda name: SensorRule(name, kind=kinds.get(name)),
    )


def latest(table: Table) -> Table:
    """As many of each sensor's last readings as there is time for."""
    each = max(_MAX_READINGS // len(table.sensors), _LEAST_EACH)
    counts = np.bincount(table.sensor, minlength=len(table.sensors))
    order = np.argsort(table.sensor, kind="stable")
    from_end = np.empty(len(order), np.int64)
    from_end[order] = np.repeat(np.cumsum(counts), counts) - np.arange(len(order))
    return table.where(from_end <= each)


def rehearse(engine: Engine, table: Table) -> Rehearsal:
    named: dict[str, dict[str, float]] = {}  # for each open alert, when it named each sensor
    spells, alerts = list[Spell](), 0
    for event in [*engine.feed_table(table), *engine.flush()]:
        time, since = datetime.fromisoformat(event.time).timestamp(), named.setdefault(event.id, {})
        alerts += event.kind == "anomaly" and event.state == "raised"
        for culprit in event.sensors if event.kind == "anomaly" else ():
            since.setdefault(culprit.name, time)
        if event.state == "cleared":
            adopted = event.reason == "adopted"
            spells += [Spell(name, start, time, adopted) for name, start in since.items()]
    return Rehearsal([*spells, *_still_open(engine)], alerts)


def _still_open(engine: Engine) -> Iterator[Spell]:
    for sensor in engine.roster.by_name.values():
        if sensor.alarm and (sensor.alarm.holds_alert or sensor.alarm.gross):
            yield Spell(sensor.name, sensor.alarm.began, inf, False, sensor.alarm.is_flat)
