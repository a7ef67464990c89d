"""One round of learning for one site: train a candidate, and decide whether it is better.

Nothing here touches the broker or the store, so it can run in any process on any machine.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from offspan.ingest.batches import Batch
from offspan.ingest.table import Table
from offspan.kernels.terms import KINDS, Kind
from offspan.model.model import Model
from offspan.server.history import Extent, table_of
from offspan.support import phrases
from offspan.support.errors import InputError
from offspan.training import TrainingOptions, model_error, train
from offspan.training.factorization import factorize as factorize_here
from offspan.training.factors import Factorize

MOST_CELLS = 20_000_000  # slots x sensors in one training: about 2 GB at the peak

_LEAST_GAIN = 0.01  # a smaller one is not worth a transfer
_MOST_LOSS = 0.05  # borne for the sake of new sensors, or of a far longer history
_FAR_LONGER = 1.5


@dataclass(frozen=True)
class Job:
    gateway: str
    batches: Sequence[bytes]
    extent: Extent
    timezone: str
    current: bytes | None  # the model that the gateway runs
    hold_out: float  # seconds at the end, on which the candidate must beat `current`

    @property
    def size(self) -> int:
        return sum(map(len, self.batches))


@dataclass(frozen=True)
class Attempt:
    model: bytes | None  # the candidate, if it is to be released
    note: str  # for the log


def learn(job: Job, factorize: Factorize = factorize_here) -> Attempt:
    """Never raises: one site's history must not end the round for the others."""
    try:
        table = _table_of(job)
        options = TrainingOptions(timezone=job.timezone, kinds=_declared_kinds(job))
        if job.current is None:
            model = train(table, options, factorize=factorize).model
            sensors = phrases.counted(len(model.sensors), "sensor")
            return Attempt(model.to_bytes(), f"trained a first model of {sensors}")
        current, cut = Model.from_bytes(job.current), job.extent.end - job.hold_out
        past = table.between(-math.inf, cut)
        trained = train(past, options, previous=current, factorize=factorize)
        return _validate(trained.model, current, table.between(cut, math.inf))
    except InputError as error:
        return Attempt(None, f"no new model: {error}")
    except Exception as error:
        return Attempt(None, f"training failed: {error!r}")


def _table_of(job: Job) -> Table:
    table, extent = table_of(job.batches), job.extent
    longest = extent.step * MOST_CELLS / max(len(table.sensors), 1)
    return table.between(max(extent.start, extent.end - longest), extent.end)


def _declared_kinds(job: Job) -> dict[str, Kind]:
    """As the latest batch that has each sensor says. A kind from a later release is passed over."""
    declared: dict[str, str | None] = {}
    for batch in map(Batch.decode, job.batches):
        declared.update((name, batch.kinds.get(name)) for name in batch.sensors)
    return {name: kind for name, word in declared.items() for kind in KINDS if kind == word}


def _span(model: Model) -> float:
    return model.header.last - model.header.first


def _validate(candidate: Model, current: Model, held_out: Table) -> Attempt:
    new, old = model_error(candidate, held_out), model_error(current, held_out)
    reporting = {held_out.sensors[index] for index in set(held_out.sensor.tolist())}
    covers_more = len(reporting & set(candidate.sensors)) > len(reporting & set(current.sensors))
    knows_more = _span(candidate) >= _FAR_LONGER * _span(current)
    errors = (
        f"it misses the latest readings by {new:.1%} of their range, and the current one by "
        f"{old:.1%}"
    )
    if new < old * (1 - _LEAST_GAIN):
        return Attempt(candidate.to_bytes(), f"trained a better model: {errors}")
    if (covers_more or knows_more) and new < old * (1 + _MOST_LOSS):
        gain = "knows more sensors" if covers_more else "has learned from a far longer history"
        note = f"trained a model that {gain}, and predicts about as well: {errors}"
        return Attempt(candidate.to_bytes(), note)
    return Attempt(None, f"trained a model that is no better: {errors}")
