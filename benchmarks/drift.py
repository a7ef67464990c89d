"""A drifting stream: the server's online model against one that is never updated.

The online model goes through the round that `offspan serve` runs: warm start, hold-out, validation.
After each round, both are scored on the next few days, which neither has seen.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Figure
from offspan.ingest.table import Table
from offspan.model.model import Model
from offspan.server.history import Extent
from offspan.server.retraining.candidate import Job, learn
from offspan.support.arrays import Floats
from offspan.training import model_error
from tests.fleets import batches_of

_DAY, _STEP = 86_400.0, 3600.0
_START = 19_730 * _DAY  # a Monday
_WINDOW_DAYS, _SCORED_DAYS = 21, 5


@dataclass(frozen=True)
class Errors:
    """One entry for each round."""

    online: Floats
    frozen: Floats
    releases: int


def traffic(sensors: int, calm_days: int, drifting_days: int, seed: int) -> Table:
    """Two rush hours a day. Then each road's volume and peaks begin to move, each its own way."""
    random = np.random.default_rng(seed)
    hour = np.arange((calm_days + drifting_days) * 24)[:, None]
    drifted = np.maximum(hour / 24 - calm_days, 0)
    clock = hour % 24 - drifted * random.normal(0, 0.012, sensors)
    daily = random.normal(1, 0.1, (calm_days + drifting_days, 2)).repeat(24, axis=0)
    morning, evening = random.uniform(200, 600, (2, sensors))
    volume = 100 + daily[:, :1] * morning * np.exp(-((clock - 8) ** 2) / 6)
    volume += daily[:, 1:] * evening * np.exp(-((clock - 17) ** 2) / 8)
    volume *= np.exp(drifted * random.normal(0.002, 0.003, sensors))
    volume += random.normal(0, 10, volume.shape)
    volume[random.random(volume.shape) < 0.1] = np.nan
    names = [f"road/{number}" for number in range(sensors)]
    return Table.from_wide(_START + _STEP * hour[:, 0], names, volume)


def follow(sensors: int, days: int, every: int, seed: int = 0) -> Errors:
    """`every` is the number of days between rounds."""
    table = traffic(sensors, _WINDOW_DAYS, days, seed)
    frozen = online = _round(table, _WINDOW_DAYS, None)
    assert frozen and online
    errors, releases = [], 0
    for day in range(_WINDOW_DAYS, _WINDOW_DAYS + days, every):
        if day > _WINDOW_DAYS and (better := _round(table, day, online)):
            online, releases = better, releases + 1
        unseen = table.between(_START + day * _DAY, _START + (day + _SCORED_DAYS) * _DAY)
        errors.append((model_error(online, unseen), model_error(frozen, unseen)))
    by_model = np.array(errors).T
    return Errors(by_model[0], by_model[1], releases)


def _round(table: Table, day: int, current: Model | None) -> Model | None:
    extent = Extent(_START + (day - _WINDOW_DAYS) * _DAY, _START + day * _DAY, _STEP)
    batches = list(batches_of(table.between(extent.start, extent.end)))
    file = current.to_bytes() if current else None
    attempt = learn(Job("drift", batches, extent, "UTC", file, _DAY))
    return Model.from_bytes(attempt.model) if attempt.model else None


def quarters(errors: Floats) -> list[float]:
    return [float(part.mean()) for part in np.array_split(errors, 4)]


def run() -> Iterator[Figure]:
    errors = follow(sensors=20, days=200, every=10)
    online, frozen = quarters(errors.online), quarters(errors.frozen)
    for name, means, limit in (
        ("Online", online, {"ceiling": 1.25}),
        ("Frozen", frozen, {"floor": 2.0}),
    ):
        yield Figure(
            f"{name} model's error, last 50 of 200 drifting days over first",
            means[-1] / means[0],
            "x",
            floor=limit.get("floor"),
            ceiling=limit.get("ceiling"),
            detail="by quarter: " + ", ".join(f"{mean:.3f}" for mean in means),
        )
    yield Figure(f"Candidates released, of {len(errors.online) - 1}", errors.releases, "models")
