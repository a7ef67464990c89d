"""A site's recorded weeks, and the alerts that a detector raises on them."""

import gzip
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from offspan import Engine
from offspan.engine.alerts.events import Event
from offspan.ingest.table import Table
from offspan.support.arrays import Flags, Floats
from offspan.support.periods import WEEK
from offspan.training import train

LEADING = 4  # an alert names only its first few culprits to any purpose
_HISTORY, _WHOLE = 6 * WEEK, 18 * WEEK


@dataclass(frozen=True)
class Recording:
    sensors: list[str]
    times: Floats  # evenly spaced
    values: Floats  # rows x sensors
    live: int  # the first row after the history

    @classmethod
    def read(cls, path: Path, live_from: str | None = None) -> "Recording":
        """Unless told where its history ends, it is cut to the weeks of an ordinary site."""
        with gzip.open(path, "rt") as file:
            header, *rows = (line.rstrip("\n").split(",") for line in file)
        stamps = np.array([row[0] for row in rows], "datetime64[s]").astype(float)
        step = float(np.median(np.diff(stamps)))
        end = stamps[-1] + step if live_from else min(stamps[-1] + step, stamps[0] + _WHOLE)
        times = np.arange(stamps[0], end, step)
        values = np.full((len(times), len(header) - 1), np.nan)
        for place, row in zip(np.rint((stamps - stamps[0]) / step), rows, strict=True):
            if place < len(times):
                values[int(place)] = [float(cell) if cell else np.nan for cell in row[1:]]
        if live_from:
            live = (np.datetime64(live_from, "s").astype(float) - stamps[0]) / step
        else:
            live = min(_HISTORY / step, 0.4 * len(times))
        return cls(header[1:], times, values, int(live))

    @property
    def step(self) -> float:
        return float(self.times[1] - self.times[0])

    @property
    def live_weeks(self) -> float:
        return (len(self.times) - self.live) * self.step / WEEK

    def rows(self, seconds: float) -> int:
        return max(round(seconds / self.step), 1)


@dataclass
class Alert:
    start: float
    end: float = np.inf
    named: dict[int, float] = field(default_factory=dict)  # when each column first was


Detector = Callable[[Floats], list[Alert]]
Mode = Callable[[Recording], Detector]


def site_paths(data: Path, share: slice = slice(None)) -> list[Path]:
    """`share` picks in the order of names. The largest come first, so that workers end together."""
    paths = sorted(data.glob("sites/*.csv.gz"))[share]
    return sorted(paths, key=lambda path: path.stat().st_size, reverse=True)


def in_alarm(alerts: list[Alert], times: Floats) -> Flags:
    spans = [(alert.start <= times) & (times < alert.end) for alert in alerts]
    return np.asarray(np.any([np.zeros(len(times), bool), *spans], axis=0))


def alone(site: Recording) -> Detector:
    return lambda values: _replay(Engine(), site, values, 0)


def with_model(site: Recording) -> Detector:
    history = Table.from_wide(site.times[: site.live], site.sensors, site.values[: site.live])
    model = train(history).model
    return lambda values: _replay(Engine(model), site, values, site.live)


def answered(site: Recording, values: Floats, is_false: Callable[[Event], bool]) -> list[Alert]:
    """With no model, and an operator who dismisses each false alert the moment it is raised."""
    engine, events = Engine(), list[Event]()
    for reading in Table.from_wide(site.times, site.sensors, values).readings():
        if new := engine.feed(*reading):
            events += new
            false = {event.id for event in new if event.state == "raised" and is_false(event)}
            for event in engine.open_alerts():
                events += engine.dismiss(event.id) if event.id in false else ()
    return _alerts(site, [*events, *engine.flush()])


def _replay(engine: Engine, site: Recording, values: Floats, first: int) -> list[Alert]:
    table = Table.from_wide(site.times[first:], site.sensors, values[first:])
    return _alerts(site, [*engine.feed_table(table), *engine.flush()])


def _alerts(site: Recording, events: Iterable[Event]) -> list[Alert]:
    alerts: dict[str, Alert] = {}
    for event in events:
        if event.kind == "silent":
            continue
        time = datetime.fromisoformat(event.time).timestamp()
        alert = alerts.setdefault(event.id, Alert(time))
        if event.state == "cleared":
            alert.end = time
            continue
        for culprit in event.sensors[:LEADING]:
            alert.named.setdefault(site.sensors.index(culprit.name), time)
    return list(alerts.values())
