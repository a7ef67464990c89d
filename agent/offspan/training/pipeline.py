"""The steps of training, in order."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from offspan.detect.subsample import sample_size
from offspan.engine.sensitivity import site_levels
from offspan.engine.settings import Settings
from offspan.ingest.table import Table
from offspan.model.header import VERSION, Header
from offspan.model.model import Model, assemble
from offspan.support.errors import InputError
from offspan.support.periods import DAY
from offspan.support.words import duration
from offspan.support.zones import zone_named
from offspan.training import factorization
from offspan.training import history as prepare
from offspan.training.factors import Factorize
from offspan.training.fitting import fit_site
from offspan.training.head_start import teach_series
from offspan.training.history import LEAST_SLOTS, History, TooLittleHistory
from offspan.training.planning import Plan, plan_again, plan_views
from offspan.training.slotting import infer_step, slot_table
from offspan.training.spells import with_open_spell, without_spells
from offspan.training.summary import TrainingSummary

_log = logging.getLogger(__name__)
_FAR = 3  # times the span of the rest of the history


@dataclass(frozen=True)
class TrainingOptions:
    """None is inferred from the history."""

    timezone: str = "UTC"
    step: float | None = None
    row: str | None = None
    rank: int | None = None
    epsilon: float = 0.05  # the least share of readings that a sample is sized to catch
    miss: float = 0.01  # the chance that it may fail to


@dataclass(frozen=True)
class Trained:
    model: Model
    summary: TrainingSummary


def train(
    table: Table,
    options: TrainingOptions = TrainingOptions(),
    *,
    previous: Model | None = None,
    factorize: Factorize = factorization.factorize,
    progress: Callable[[str], None] | None = None,
) -> Trained:
    """With `previous`, keep its views and ranks if they still suit, and start MACO from its R."""
    tell = progress or (lambda step: None)
    zone_named(options.timezone)
    table = _usable(table)
    step = options.step or infer_step(table)
    starts, values = slot_table(table, step, options.timezone)
    slots = int(np.isfinite(values).any(axis=1).sum())
    _check_length(slots, step)
    tell("teaching each sensor's series detector")
    columns = zip(table.sensors, values.T, strict=True)
    likely = [name for name, own in columns if not prepare.reason_to_leave_out(own, slots)]
    series = teach_series(table, likely if len(likely) > 1 else [])

    counter = np.array([name in series.counters for name in table.sensors])
    prepare.as_rates(values, starts, counter)
    prepare.drop_stuck_spells(values)
    reasons = [prepare.reason_to_leave_out(column, slots) for column in values.T]
    if reasons.count(None) == 1:
        reasons[reasons.index(None)] = "no other sensor to test it against"
    kept = np.array([reason is None for reason in reasons])
    tested = [name for name, keep in zip(table.sensors, kept, strict=True) if keep]
    whole = History.of(starts, values[:, kept], step, options.timezone)
    history = without_spells(whole) if tested and options.row != "instant" else whole

    plan = Plan((), {})
    if tested:
        earlier = (
            plan_again(previous, tested, history)
            if previous and not (options.row or options.rank)
            else None
        )
        plan = earlier or plan_views(history, options.row, options.rank, factorize, tell)
    sample = sample_size(plan.rank, options.epsilon, options.miss)
    site, peaks, set_aside = fit_site(
        history, with_open_spell(history, whole), plan, counter[kept], sample, factorize, tell
    )
    set_aside |= whole.filled & ~history.filled

    names = tested + sorted(set(series.states) - set(tested))
    header = Header(
        "offspan-model",
        VERSION,
        timezone=options.timezone,
        step=float(step),
        first=float(table.time[0]),
        last=float(table.time[-1]),
        sensors=names,
        tested=len(tested),
        rows=[view.row for view in site.views],
        sample_size=site.sample_size,
        drift_slots=site.drift_slots,
        distance_peaks=peaks.highest,
        distance_weeks=peaks.weeks,
        evidence_peaks=series.peaks.highest,
        evidence_blocks=series.peaks.blocks,
        evidence_seconds=series.peaks.seconds,
    )
    model = assemble(header, site, [series.states[name] for name in names])
    rate = Settings().false_alerts_per_week
    delta = site_levels(model, rate).delta if tested else np.inf
    coverage = np.isfinite(whole.values).sum(axis=0) / slots
    summary = TrainingSummary(
        timezone=options.timezone,
        step=step,
        row=model.row,
        rank=model.rank,
        rank_errors=plan.rank_errors,
        coverage=dict(zip(tested, coverage.tolist(), strict=True)),
        left_out={name: why for name, why in zip(table.sensors, reasons, strict=True) if why},
        set_aside=float(set_aside.sum() / slots),
        false_alerts_per_week=rate,
        history_alerts_per_week=(peaks.incidents + sum(p > delta for p in peaks.highest))
        / peaks.weeks,
    )
    return Trained(model, summary)


def _usable(table: Table) -> Table:
    """Without the values that an engine would refuse, and the odd stamp from a wrong clock."""
    usable = np.abs(table.value) <= 1e30
    if not usable.any():
        raise InputError("the history has no readings")
    first, last = np.quantile(table.time, [0.01, 0.99], method="nearest")
    reach = max(_FAR * (last - first), DAY)
    usable &= (table.time >= first - reach) & (table.time <= last + reach)
    if usable.all():
        return table
    _log.warning("skipped %d readings whose time or value is far out of range", (~usable).sum())
    return Table(table.sensors, table.time[usable], table.sensor[usable], table.value[usable])


def _check_length(slots: int, step: float) -> None:
    if slots < LEAST_SLOTS:
        raise TooLittleHistory(
            f"too little history: {slots} slots of {step:g} s have readings, and training needs "
            f"at least {LEAST_SLOTS} ({duration(LEAST_SLOTS * step)}), or 14 days to learn "
            "a daily shape; record more, or run with no model"
        )
