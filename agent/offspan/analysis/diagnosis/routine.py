"""What each sensor usually reads at this point of its cycle, and how much that varies.

The decomposition is given what is left, in units of that variation. So a sensor's unit and offset
do not matter, and where the decomposition pulls towards zero it pulls towards the routine.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from offspan.analysis.diagnosis import robust
from offspan.support.arrays import Floats, Indices
from offspan.support.local_time import weekday
from offspan.support.periods import DAY

_LEAST_CYCLES = 3  # for a median to outvote one odd cycle
_FOLDS = 8
_LEAST_EARLY = 48  # readings
_WORTHWHILE = 0.97  # a finer cycle must bring the held-out error below this share
_LEVELS = 6  # at which a sensor's spread is measured
_FINEST = 1e-4  # share of a sensor's range below which a deviation is mere rounding
_QUIETEST = 0.4  # share of the overall spread below which no level's falls


@dataclass(frozen=True)
class Cycle:
    phase: Indices  # of each slot
    turn: Indices  # which repeat of the cycle each slot is in
    length: int  # in slots

    def predict(self, values: Floats) -> Floats:
        """For each row and slot, the median at that phase in other turns, or NaN if there is none.

        A slot's own turn is left out, or readings would seem closer to the routine than they are.
        """
        order = np.argsort(self.phase, kind="stable")
        counts = np.bincount(self.phase)
        place = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        grouped = np.full((len(values), len(counts), counts.max()), np.nan)
        predicted = np.empty_like(values)
        for fold in range(_FOLDS):
            held = self.turn % _FOLDS == fold
            grouped[:, self.phase[order], place] = np.where(held, np.nan, values)[:, order]
            predicted[:, held] = robust.median(grouped)[:, self.phase[held]]
        return predicted


@dataclass(frozen=True)
class Routine:
    """The cycle that predicts each sensor best."""

    cycles: list[Cycle]
    choice: Indices

    @classmethod
    def of(cls, values: Floats, clock: Floats, step: float) -> "Routine":
        """`clock` has each slot's local time, in seconds since 1970."""
        cycles = list(_cycles(values, clock, step))
        choice, best = np.zeros(len(values), np.int32), np.full(len(values), np.inf)
        for k, usual in enumerate(_predictions(cycles, values)):
            error = robust.mean(np.abs(values - usual))
            better = error < _WORTHWHILE * best
            choice[better], best[better] = k, error[better]
        return cls(cycles, choice)

    @property
    def period(self) -> int:
        """The commonest length of cycle in slots, or 1 if no sensor repeats."""
        lengths = [self.cycles[k].length for k in self.choice if k]
        return int(np.bincount(lengths).argmax()) if lengths else 1

    def fit(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the usual value, and the spread around it, for every sensor and slot."""
        usual = np.empty_like(values)
        needed = self.cycles[: self.choice.max() + 1]
        for k, predicted in enumerate(_predictions(needed, values)):
            usual[self.choice == k] = predicted[self.choice == k]
        return usual, np.array([_spread(*rows) for rows in zip(values, usual, strict=True)])


def find_routine(values: Floats, clock: Floats, step: float) -> tuple[Routine, Floats]:
    """Return the routine, and the readings to fit it on at first.

    A sensor that changes for good near the middle has no majority, and its medians fit neither
    half. Then the first two thirds decide.
    """
    early = values.copy()
    cut = 2 * values.shape[1] // 3
    early[np.count_nonzero(~np.isnan(values[:, :cut]), axis=1) >= _LEAST_EARLY, cut:] = np.nan
    routine = Routine.of(values, clock, step)
    early_spread = Routine.of(early, clock, step).fit(early)[1].mean(axis=1)
    changed = early_spread < routine.fit(values)[1].mean(axis=1) / 2
    if not changed.any():
        return routine, values
    trusted = np.where(changed[:, None], early, values)
    return Routine.of(trusted, clock, step), trusted


def _predictions(cycles: list[Cycle], values: Floats) -> Iterator[Floats]:
    """Each cycle's prediction. Where it has none, that of the cycle before it stands."""
    usual = robust.median(values)[:, None]
    for cycle in cycles:
        predicted = cycle.predict(values)
        usual = np.where(np.isnan(predicted), usual, predicted)
        yield usual


def _cycles(values: Floats, clock: Floats, step: float) -> Iterator[Cycle]:
    """No cycle, then those of the calendar, then the data's own, as far as the history allows."""
    slot = np.arange(len(clock))

    def cycle(phase: np.ndarray, turn: np.ndarray, length: float) -> Cycle:
        return Cycle(phase.astype(np.int32), turn.astype(np.int32), max(1, round(length)))

    yield cycle(0 * slot, slot, 1)
    day, second = np.divmod(clock, DAY)
    days, of_week = len(clock) * step / DAY, weekday(clock)
    if step <= DAY:
        for width in sorted({max(step, 1800), step}, reverse=True):
            point, points = second // width, np.ceil(DAY / width)
            length = DAY / step if step < DAY else 7
            if days >= _LEAST_CYCLES and step < DAY:
                yield cycle(point, day, length)
            if days >= 5 * _LEAST_CYCLES:
                yield cycle(point + points * (of_week >= 5), day, length)
            if days >= 7 * _LEAST_CYCLES:
                yield cycle(point + points * of_week, day // 7, length)
    if period := _own_period(values):
        yield cycle(slot % period, slot // period, period)


def _own_period(values: Floats) -> int | None:
    """The highest peak of the sensors' mean autocorrelation, once that has first fallen."""
    length = values.shape[1]
    centred = np.nan_to_num(values - robust.median(values)[:, None])
    power = np.zeros(length + 1)
    for row in centred:
        limit = np.quantile(np.abs(row), 0.95)
        if limit > 0:
            row = np.clip(row / limit, -1, 1)
            power += np.abs(np.fft.rfft(row - row.mean(), 2 * length)) ** 2
    correlation = np.fft.irfft(power)[: length // _LEAST_CYCLES + 1]
    rise = correlation - np.minimum.accumulate(correlation)
    risen = rise > 0.1 * correlation[0]
    return int(np.argmax(np.where(risen, correlation, -np.inf))) if risen.any() else None


def _spread(values: Floats, usual: Floats) -> Floats:
    """One sensor's spread in each slot. Counts, for one, vary more when they are high."""
    residual = values - usual
    present = np.flatnonzero(~np.isnan(residual))
    overall = max(float(robust.noise(residual[None])[0]), least_spread(values, residual))
    if len(present) < 20 * _LEVELS or np.ptp(usual) == 0:
        return np.full(len(values), overall)
    edges = np.unique(np.quantile(usual[present], np.linspace(0, 1, _LEVELS + 1)[1:-1]))
    level = np.digitize(usual[present], edges)
    groups = [present[level == k] for k in np.unique(level)]
    spreads = np.array([np.quantile(np.abs(residual[group]), 0.7) for group in groups])
    shape = np.interp(usual, [usual[group].mean() for group in groups], spreads)
    typical = np.sqrt(np.mean(shape**2))
    return overall * (np.maximum(shape / typical, _QUIETEST) if typical else np.ones(len(values)))


def least_spread(values: Floats, residual: Floats) -> float:
    """A floor for a sensor that is mostly flat, from how often it moves by its smallest step."""
    present = values[~np.isnan(values)]
    steps = np.diff(np.unique(present))
    if not len(steps):
        return 1.0
    moved = np.mean(np.abs(residual[~np.isnan(residual)]) > steps.min() / 2)
    rounding = _FINEST * np.ptp(np.quantile(present, [0.1, 0.9]))
    return float(max(steps.min() * np.sqrt(np.clip(moved, 1 / len(values), 0.25)), rounding))
