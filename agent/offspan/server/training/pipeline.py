"""The steps of training, in order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from offspan._arrays import Flags, Floats
from offspan._errors import InputError
from offspan._zones import zone_named
from offspan.detect.subsample import sample_size
from offspan.detect.view import Site
from offspan.engine.grid import DAY
from offspan.engine.settings import Settings
from offspan.ingest.table import Table
from offspan.model.header import VERSION, Header
from offspan.model.model import Model, assemble
from offspan.server import factorization
from offspan.server.results import TrainingSummary
from offspan.server.slotting import infer_step, slot_table
from offspan.server.training import history as prepare
from offspan.server.training.calibration import Peaks, held_out_distances, peaks_of
from offspan.server.training.day_view import DayPlan
from offspan.server.training.factors import Factorize
from offspan.server.training.head_start import teach_series
from offspan.server.training.history import LEAST_SLOTS, History, TooLittleHistory
from offspan.server.training.planning import Plan, plan_views

_DRIFT_SECONDS, _LEAST_DRIFT_SLOTS = 3 * DAY, 72
_MOST_SET_ASIDE = 0.3  # of the slots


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
    """With `previous`, keep its step, views and ranks where they still suit, and start from its R."""
    tell = progress or (lambda step: None)
    zone_named(options.timezone)
    table = _usable(table)
    step = options.step or infer_step(table)
    tell("putting readings into slots")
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
    history = History.of(starts, values[:, kept], step, options.timezone)

    fitter = _Fitter(history, counter[kept], options, factorize, tell)
    site, peaks, set_aside = fitter.run(previous, tested) if tested else fitter.no_test()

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
    delta = model.delta(rate / 2) if tested else np.inf
    coverage = np.isfinite(history.values).sum(axis=0) / slots
    summary = TrainingSummary(
        timezone=options.timezone,
        step=step,
        row=model.row,
        rank=model.rank,
        rank_errors=fitter.plan.rank_errors,
        coverage=dict(zip(tested, coverage.tolist(), strict=True)),
        left_out={name: why for name, why in zip(table.sensors, reasons, strict=True) if why},
        set_aside=float(set_aside.sum() / slots),
        false_alerts_per_week=rate,
        history_alerts_per_week=(peaks.incidents + sum(p > delta for p in peaks.highest)) / peaks.weeks,
    )
    return Trained(model, summary)


def _usable(table: Table) -> Table:
    """Without the readings that an engine would refuse."""
    usable = np.abs(table.value) <= 1e30
    if not usable.any():
        raise InputError("the history has no readings")
    return Table(table.sensors, table.time[usable], table.sensor[usable], table.value[usable])


def _check_length(slots: int, step: float) -> None:
    if slots < LEAST_SLOTS:
        raise TooLittleHistory(
            f"too little history: {slots} slots of {step:g} s have readings, and training needs "
            f"at least {LEAST_SLOTS} ({LEAST_SLOTS * step / 3600:.3g} hours), or 14 days to learn "
            "a daily shape; record more, or run with no model"
        )


class _Fitter:
    """Fits a site twice: once to find the history's own incidents, and again without them."""

    def __init__(
        self,
        history: History,
        counter: Flags,
        options: TrainingOptions,
        factorize: Factorize,
        tell: Callable[[str], None],
    ) -> None:
        self.plan = Plan((), {})
        self._history = history
        self._counter = counter
        self._options = options
        self._factorize = factorize
        self._tell = tell
        self._starts: dict[str, Floats] = {}

    def no_test(self) -> tuple[Site, Peaks, Flags]:
        return self._fit(self._history), Peaks([], 1.0), np.zeros(0, bool)

    def run(self, previous: Model | None, sensors: list[str]) -> tuple[Site, Peaks, Flags]:
        history, options = self._history, self._options
        self.plan = plan_views(history, options.row, options.rank, self._factorize, self._tell)
        set_aside = np.zeros(len(history.starts), bool)
        distances = held_out_distances(history, set_aside, self._fit, self._tell)
        set_aside = _incidents(distances, history.step)
        if set_aside.any():
            distances = held_out_distances(history, set_aside, self._fit, self._tell)
        self._tell("fitting the model")
        if previous:
            self._starts = _warm_starts(previous, sensors, self.plan, history.step)
        return self._fit(history.without(set_aside)), peaks_of(distances, history.step), set_aside

    def _fit(self, history: History) -> Site:
        views = tuple(
            view.fit(history, self._factorize, self._starts.get(_row_of(view)))
            for view in self.plan.views
        )
        rank = max((view.rank for view in views), default=1)
        slots = min(_DRIFT_SECONDS / history.step, len(history.starts) / 4)
        return Site(
            step=history.step,
            views=views,
            counter=self._counter,
            resolution=prepare.resolution_of(self._history.values),
            sample_size=sample_size(rank, self._options.epsilon, self._options.miss),
            drift_slots=max(slots, _LEAST_DRIFT_SLOTS),
        )


def _row_of(view: object) -> str:
    return "day" if isinstance(view, DayPlan) else "instant"


def _incidents(distances: Floats, step: float) -> Flags:
    """The slots that stand far beyond the tail of the rest, with their neighbours."""
    limit = max(peaks_of(distances, step).fence, np.nanquantile(distances, 1 - _MOST_SET_ASIDE))
    far: Flags = np.convolve(distances > limit, np.ones(5), "same") > 0
    return far


def _warm_starts(previous: Model, sensors: list[str], plan: Plan, step: float) -> dict[str, Floats]:
    """The earlier model's R for each view that has kept its shape."""
    if previous.site_sensors != sensors or previous.step != step:
        return {}
    earlier = {view.row: view for view in previous.site.views}
    starts = {}
    for wanted in plan.views:
        view = earlier.get(_row_of(wanted))
        if view and view.rank == wanted.rank and view.window == getattr(wanted, "window", 2):
            starts[view.row] = (view.basis * view.scale[:, :, None]).reshape(-1, view.rank).T
    return starts
