"""The steps of training, in order.

A model is the state that a gateway would have reached by the end of the history, with two
advantages. R is fitted to all of the history at once. And a first run over the history has shown
where its incidents lie.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from offspan._native import MOST_RANK, SENSOR_FIELDS, SITE_FIELDS
from offspan.ingest.table import Table
from offspan.kernels.subsample import sample_size
from offspan.kernels.terms import EPSILON, KINDS, LEAST_RANK, MISS, Kind
from offspan.model.header import MAX_SAMPLE, VERSION, Header, Row
from offspan.model.model import Model, assemble
from offspan.support.arrays import Floats
from offspan.support.errors import InputError
from offspan.support.local_time import local_clock
from offspan.support.periods import WEEK
from offspan.support.zones import zone_named
from offspan.training import factorization
from offspan.training import history as prepare
from offspan.training.factors import Factorize, best_rank
from offspan.training.handover import give_relations, ready_for_new_stream, rows_of
from offspan.training.incidents import set_aside
from offspan.training.rehearsal import latest, new_engine, rehearse
from offspan.training.relations import compare_ranks, fit_relations
from offspan.training.slotting import infer_step, slot_table
from offspan.training.summary import TrainingSummary

_GROWN = 1.5  # times an earlier model's history: then its rank is chosen again


@dataclass(frozen=True)
class TrainingOptions:
    """None is inferred from the history."""

    timezone: str = "UTC"
    step: float | None = None
    row: Row | None = None
    rank: int | None = None
    epsilon: float = EPSILON  # the least share of readings that a sample is sized to catch
    miss: float = MISS  # the chance that it may fail to
    kinds: Mapping[str, Kind] = field(default_factory=dict)  # by sensor; others are recognised
    healthy: Sequence[prepare.Stretch] = ()  # only these are learned from; with none, all is


@dataclass(frozen=True)
class Trained:
    model: Model
    summary: TrainingSummary
    history: Table  # without the readings that were far out of range, or in no healthy stretch


def train(
    table: Table,
    options: TrainingOptions = TrainingOptions(),
    *,
    previous: Model | None = None,
    factorize: Factorize = factorization.factorize,
    progress: Callable[[str], None] | None = None,
) -> Trained:
    """With `previous`, keep its rank if that still suits, and start MACO from its R."""
    tell, zone = progress or (lambda step: None), options.timezone
    table = prepare.within(prepare.usable(table), options.healthy, zone_named(zone))
    step = options.step or infer_step(table)
    starts, values = slot_table(table, step, zone)
    filled = np.isfinite(values).any(axis=1)
    row = prepare.choose_row(starts[filled], step, options.row)

    tell("finding the history's own incidents")
    engine, recent = new_engine(table, zone, options.kinds), latest(table)
    spells = rehearse(engine, recent).spells
    kinds = {name: KINDS[sensor.kind] for name, sensor in engine.roster.by_name.items()}
    prepare.as_rates(values, starts, np.array([kinds.get(n) == "counter" for n in table.sensors]))
    prepare.drop_stuck_spells(values, np.array([kinds.get(n) != "state" for n in table.sensors]))
    reasons = _reasons(table.sensors, values, int(filled.sum()), kinds)
    kept = np.array([reason is None for reason in reasons])
    tested = [name for name, keep in zip(table.sensors, kept, strict=True) if keep]
    coverage = np.isfinite(values[:, kept]).sum(axis=0) / filled.sum()
    readings = np.isfinite(values).sum()
    recent = set_aside(spells, recent, starts, values, zone_named(zone))

    rank, errors, engine = 0, dict[int, float](), new_engine(table, zone, options.kinds)
    if tested:
        rank, start = _checked(options.rank, len(tested)), None
        if not rank and previous and _still_suits(previous, tested, table, step):
            rank, start = previous.rank, rows_of(previous)
        if not rank:
            tell("choosing the rank")
            errors = compare_ranks(values[:, kept], factorize)
            rank = best_rank(errors)
        tell("fitting the sensors' relations")
        give_relations(engine, tested, fit_relations(values[:, kept], rank, factorize, start))
    sample = min(sample_size(max(rank, LEAST_RANK), options.epsilon, options.miss), MAX_SAMPLE)
    engine.site.reshape(rank, sample, step)
    tell("calibrating on the history")
    for column in np.flatnonzero(np.bincount(recent.sensor)):
        if sensor := engine.roster.admit(table.sensors[column]):
            sensor.grow_reference()
    alerts = rehearse(engine, recent).alerts
    ready_for_new_stream(engine, table.sensors, local_clock(starts, zone_named(zone)), values)

    sensors = engine.roster.by_name
    names = tested + sorted(sensors.keys() - set(tested))
    header = Header(
        "offspan-model",
        VERSION,
        timezone=zone,
        step=float(step),
        first=float(table.time[0]),
        last=float(table.time[-1]),
        sensors=names,
        tested=len(tested),
        sample_size=sample,
        row=row if tested else "none",
        rank=rank,
        sensor_fields=SENSOR_FIELDS,
        site_fields=SITE_FIELDS,
    )
    model = assemble(header, [sensors[name].dump() for name in names], engine.site.kernel.dump())
    rehearsed = prepare.seconds_covered(recent.time, options.healthy)
    summary = TrainingSummary(
        timezone=zone,
        step=step,
        rank=rank,
        rank_errors=errors,
        coverage=dict(zip(tested, coverage.tolist(), strict=True)),
        left_out={name: why for name, why in zip(table.sensors, reasons, strict=True) if why},
        set_aside=float(1 - np.isfinite(values).sum() / max(readings, 1)),
        false_alerts_per_week=engine.settings.false_alerts_per_week,
        history_alerts_per_week=alerts * WEEK / max(rehearsed, step),
    )
    return Trained(model, summary, table)


def _reasons(
    names: list[str], values: Floats, slots: int, kinds: Mapping[str, str]
) -> list[str | None]:
    """Why each sensor is left out of the factorisation, if it is."""
    reasons = [
        "an angle" if kinds.get(name) == "angle" else prepare.reason_to_leave_out(column, slots)
        for name, column in zip(names, values.T, strict=True)
    ]
    if reasons.count(None) == 1:
        reasons[reasons.index(None)] = "no other sensor to test it against"
    return reasons


def _still_suits(previous: Model, tested: list[str], table: Table, step: float) -> bool:
    grown = np.ptp(table.time) > _GROWN * (previous.header.last - previous.header.first)
    return previous.site_sensors == tested and previous.step == step and not grown


def _checked(rank: int | None, sensors: int) -> int:
    """A rank beyond the number of sensors adds nothing, but is no mistake up to the limit."""
    if rank is not None and not 1 <= rank <= MOST_RANK:
        raise InputError(f"the rank must be from 1 to {MOST_RANK}, not {rank}")
    return min(rank or 0, sensors)
