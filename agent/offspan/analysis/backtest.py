"""Runs the engine over recorded readings, and keeps what each detector made of them."""

import csv
import io
import logging
from array import array
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from heapq import merge
from math import erfc, isnan, sqrt
from operator import itemgetter
from pathlib import Path

import numpy as np

from offspan.analysis.explain import ExplainingEngine, OnRow
from offspan.analysis.results import Backtest, Trace
from offspan.analysis.scoring import weeks_covered
from offspan.engine.alerts.events import Event
from offspan.engine.engine import Engine
from offspan.engine.sensors.sensor import Sensor
from offspan.engine.settings import Settings, SettingsOf
from offspan.ingest.table import Table
from offspan.kernels.statistics import STATISTICS
from offspan.kernels.terms import KINDS
from offspan.model.model import Model
from offspan.support.cells import safe_cell
from offspan.support.files import replacing
from offspan.support.phrases import counted
from offspan.support.zones import zone_named

_log = logging.getLogger(__name__)
_FIELDS = 7  # of a Trace
_REFUSALS = {
    "over_sensor_limit": "of sensors past the limit, [detect] max_sensors",
    "invalid": "whose value or time is out of range",
    "out_of_range": "outside their sensors' min and max",
}


def replay(
    table: Table,
    model: Model | None,
    settings: Settings,
    settings_of: SettingsOf | None = None,
    *,
    warn: bool = True,
    explain: OnRow | None = None,
) -> Iterator[Event]:
    engine = _engine(model, settings, settings_of, explain)
    yield from engine.feed_table(table)
    yield from _finish(engine) if warn else engine.flush()


def backtest(
    table: Table,
    model: Model | None,
    settings: Settings,
    settings_of: SettingsOf | None = None,
    *,
    explain: OnRow | None = None,
) -> Backtest:
    engine = _engine(model, settings, settings_of, explain)
    names = [table.sensors[index] for index in np.flatnonzero(np.bincount(table.sensor))]
    index_of = {name: index for index, name in enumerate(names)}
    slots = _SlotLog(engine, index_of)
    series, events, ends = array("d"), list[Event](), dict[str, float]()
    usual, off_routine = array("d"), array("b")
    for name, value, time in table.readings():
        if new := engine.feed(name, value, time):
            events += new
            ends |= engine.ends_of_trouble()
        own = engine.roster.by_name.get(name)
        if own and own.last_time == time and own.is_warm and not isnan(own.score):
            row = own.value, own.predicted, own.score, own.budget.score(own.evidence), own.chance()
            series.extend((time, index_of[name], *row))
            usual.append(own.usual)
            off_routine.append(not STATISTICS[own.statistic].is_of_change)
    events += _finish(engine)
    return Backtest(
        names,
        settings.timezone or (model.timezone if model else "UTC"),
        events,
        weeks_covered(table.time),
        _trace(series),
        np.array(usual),
        np.array(off_routine, bool),
        _trace(slots.rows),
        np.array(slots.times),
        np.array(slots.alarms),
        ends,
        frozenset(n for n, own in engine.roster.by_name.items() if KINDS[own.kind] == "counter"),
    )


def _engine(
    model: Model | None, settings: Settings, settings_of: SettingsOf | None, explain: OnRow | None
) -> Engine:
    if explain:
        return ExplainingEngine(explain, model, settings, settings_of)
    return Engine(model, settings, settings_of=settings_of)


def _finish(engine: Engine) -> Sequence[Event]:
    events, counters = engine.flush(), engine.counters()
    for counter, cause in _REFUSALS.items():
        if counters[counter]:
            _log.warning("skipped %s %s", counted(counters[counter], "reading"), cause)
    for notice in engine.notices():
        _log.warning("%s", notice)
    return events


class _SlotLog:
    def __init__(self, engine: Engine, index_of: dict[str, int]) -> None:
        self.rows, self.times, self.alarms = array("d"), array("d"), array("d")
        self._index_of = index_of
        engine.trace_slots(self._add_sensor, self._add_slot)

    def _add_sensor(self, sensor: Sensor) -> None:
        if not isnan(miss := abs(sensor.slot_miss)):
            figures = sensor.slot_value, sensor.slot_expected, miss
            alarm, chance = sensor.budget.score(sensor.slot_evidence), erfc(miss / sqrt(2))
            self.rows.extend(
                (sensor.slot_time, self._index_of[sensor.name], *figures, alarm, chance)
            )

    def _add_slot(self, time: float, score: float) -> None:
        self.times.append(time)
        self.alarms.append(score)


def _trace(rows: "array[float]") -> Trace:
    table = np.frombuffer(rows).reshape(-1, _FIELDS)
    time, sensor, *rest = table[np.argsort(table[:, 0], kind="stable")].T
    return Trace(time, sensor.astype(np.int32), *rest)


def write_scores(path: Path, run: Backtest, *, probabilities: bool) -> None:
    zone, names = zone_named(run.timezone), [safe_cell(name) for name in run.sensors]
    stamp = lru_cache(8)(lambda time: datetime.fromtimestamp(time, zone).isoformat())

    def rows(detector: str, trace: Trace) -> Iterator[tuple[float, list[str]]]:
        for time, sensor, score, chance in zip(
            trace.time, trace.sensor, trace.score, trace.probability, strict=True
        ):
            row = [stamp(time), detector, names[sensor], f"{score:.6g}"]
            yield time, [*row, f"{chance:.3g}"] if probabilities else row

    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(["time", "detector", "sensor", "score", *["probability"] * probabilities])
        both = merge(rows("series", run.series), rows("subspace", run.subspace), key=itemgetter(0))
        writer.writerows(row for _, row in both)
        text.detach()
