"""The view in which a row is a day: every sensor at every slot of the local clock."""

from dataclasses import dataclass

import numpy as np

from offspan.detect.views import Units, View
from offspan.support.arrays import Floats, Indices
from offspan.support.periods import DAY
from offspan.training import robust
from offspan.training.factors import Factorize, fit_factors, held_out_errors
from offspan.training.history import History, has_two_states, ranges, resolution_of
from offspan.training.instant_view import least_noise

LEAST_DAYS = 14  # each weekday twice
MAX_RANK = 16
_LEAST_SLOTS, _MAX_SLOTS = 4, 1440  # in a day
_DRIFT_DAYS = 7  # a sensor's offset is its median departure over so many
_SAMPLES_A_SCALE = 300  # neighbouring slots are pooled until a scale rests on this many errors
_UNEVEN = 1.5  # times as noisy when busy as when quiet: the sensor gets a logarithm
_WILD = 8.0  # noise scales


def suits_step(step: float) -> bool:
    return DAY % step == 0 and _LEAST_SLOTS <= DAY / step <= _MAX_SLOTS


def count_days(history: History) -> int:
    _, slots = np.unique(history.day[history.filled], return_counts=True)
    return int((slots >= DAY / history.step / 4).sum())


def daily_share(history: History) -> float:
    """How much of the typical sensor's variation the time of day explains, on unseen days."""
    days, _ = _by_day(history, history.values)
    days = days - robust.median(days.transpose(1, 0, 2))[:, None]
    error = np.abs(days[1::2] - robust.median(days[::2]))
    with np.errstate(invalid="ignore", divide="ignore"):
        left = robust.mean(robust.mean(error)) / robust.mean(robust.mean(np.abs(days[1::2])))
    return 1 - float(np.median(np.nan_to_num(left, nan=1.0, posinf=1.0))) ** 2


def site_level(history: History, recent: int) -> Floats:
    """Each day's typical departure from its weekday's shape in the `recent` last days."""
    days, weekday = _by_day(history, _choose_units(history).standard(history.values))
    days -= _by_weekday(days[-recent:], weekday[-recent:])[weekday]
    return np.nan_to_num(robust.median(robust.mean(days.transpose(1, 0, 2)).T))


@dataclass(frozen=True)
class _Days:
    """Days x slots x sensors, less each sensor's drift and each coordinate's centre."""

    units: Units
    weekday: Indices
    centre: Floats
    offset: Floats  # at the end
    centred: Floats
    noise: Floats  # a first guess, from the weekdays' medians
    least_noise: Floats

    @classmethod
    def of(cls, history: History) -> "_Days":
        units = _choose_units(history)
        standard = units.standard(history.values)
        days, weekday = _by_day(history, standard)
        drift = _drift(days - _by_weekday(days, weekday)[weekday])
        days -= drift[:, None]
        centre = robust.median(days)
        centre = np.where(np.isnan(centre), np.nan_to_num(robust.mean(centre)), centre)
        shapes = _by_weekday(days, weekday)
        least = np.maximum(least_noise(standard), _least_for_counts(history, units, shapes))
        usual = shapes[weekday]
        noise = np.fmax(_pooled_scale(days - robust.median(days)), least)
        days = usual + np.clip(days - usual, -_WILD * noise, _WILD * noise)
        return cls(units, weekday, centre, drift[-1], days - centre, noise, least)

    @property
    def rows(self) -> Floats:
        return self.centred.reshape(len(self.centred), -1)


@dataclass(frozen=True)
class DayPlan:
    rank: int
    start: Floats | None = None  # an earlier R

    def fit(self, history: History, factorize: Factorize) -> View:
        days = _Days.of(history)
        count = int(np.isfinite(days.rows).any(axis=1).sum())
        rank = max(min(self.rank, count - 2, days.rows.shape[1]), 1)
        found = fit_factors(
            days.rows, rank, days.noise.ravel(), days.least_noise.ravel(), factorize, self.start, 2
        )
        # A fit to few days explains those better than it will the next.
        optimism = np.sqrt((count + rank + 1) / max(count - rank - 1, 1))
        scale = _pooled_scale(found.errors.reshape(days.centred.shape)) * optimism
        scale = np.maximum(np.where(np.isnan(scale), days.noise, scale), days.least_noise)

        usual = np.nan_to_num(_by_weekday(found.coefficients, days.weekday))
        unusual = found.coefficients - usual[days.weekday]
        weekly_optimism = np.sqrt((count + 7) / max(count - 7, 1))
        departure = (unusual @ found.basis + found.errors).reshape(days.centred.shape)
        level = robust.median(departure.transpose(2, 0, 1))[:, :, None]
        level_scale = np.nan_to_num(_pooled_scale(level)[:, 0], nan=1e6) * weekly_optimism
        return View.of(
            "day",
            days.units,
            centre=days.centre,
            scale=scale,
            basis=found.basis,
            usual=usual,
            spread=robust.tail_scale(unusual) * weekly_optimism,
            level_scale=np.maximum(level_scale, np.median(scale, axis=1) / np.sqrt(scale.shape[1])),
            offset=days.offset,
        )


def compare_ranks(history: History, factorize: Factorize) -> dict[int, float]:
    days = _Days.of(history)
    most = min(MAX_RANK, len(days.rows) // 4)
    return held_out_errors(days.rows, most, days.noise.ravel(), days.least_noise.ravel(), factorize)


def routine_error(history: History) -> float:
    """What each weekday's shape leaves unexplained, measured as `instant_view.least_error` is."""
    zero, unit = ranges(history.values)
    shares = (history.values - zero) / unit
    days, weekday = _by_day(history, shares)
    days -= _by_weekday(days, weekday)[weekday]
    days -= _drift(days)[:, None]
    squares = robust.mean(np.minimum(days**2, 1).reshape(-1, len(unit)))
    return float(np.exp(np.nanmean(np.log(squares + least_noise(shares) ** 2)) / 2))


def _by_day(history: History, values: Floats) -> tuple[Floats, Indices]:
    """Days x slots x sensors, and each day's weekday. Days without a reading are left out."""
    filled = history.filled
    numbers, row = np.unique(history.day[filled], return_inverse=True)
    days = np.full((len(numbers), round(DAY / history.step), values.shape[1]), np.nan)
    days[row, history.slot[filled]] = values[filled]
    return days, (numbers + 3) % 7


def _by_weekday(rows: Floats, weekday: Indices) -> Floats:
    """The median row of each weekday, or of all days where a weekday has none."""
    medians = np.array([robust.median(rows[weekday == day]) for day in range(7)])
    return np.where(np.isnan(medians), robust.median(rows), medians)


def _least_for_counts(history: History, units: Units, shapes: Floats) -> Floats:
    """Slots x sensors: half a step, at the quietest weekday's level.

    On a logarithmic scale a step is widest at zero. Without this, one car on a road that is usually
    empty at night is far beyond the noise.
    """
    quiet = np.nan_to_num(np.fmin.reduce(shapes, axis=0))
    step = units.standard(units.own(quiet) + resolution_of(history.values)) - quiet
    counts = units.logarithmic & ~has_two_states(history.values)
    return np.where(counts, step / 2, 0)


def _drift(departure: Floats) -> Floats:
    daily = robust.median(departure.transpose(1, 0, 2))
    last_first = max(len(daily) - _DRIFT_DAYS, 0)
    firsts = np.clip(np.arange(len(daily)) - _DRIFT_DAYS // 2, 0, last_first)
    return np.nan_to_num([robust.median(daily[first : first + _DRIFT_DAYS]) for first in firsts])


def _pooled_scale(errors: Floats) -> Floats:
    """Slots x sensors: each coordinate's scale, as a mean square with its neighbours'."""
    own = robust.tail_scale(errors) ** 2
    reach = min(max(round(_SAMPLES_A_SCALE / len(errors) / 2), 1), max(len(own) // 8, 1))
    near = np.array([np.roll(own, shift, axis=0) for shift in (0, *range(-reach, reach + 1))])
    return np.sqrt(robust.mean(near))


def _choose_units(history: History) -> Units:
    zero, unit = ranges(history.values)
    days, _ = _by_day(history, history.values)
    level = robust.median(days)
    noise = robust.median(np.abs(days[7:] - days[:-7]) if len(days) > 7 else np.abs(days - level))
    quiet = robust.mean(np.where(level <= robust.quantile(level, 0.25), noise, np.nan))
    busy = robust.mean(np.where(level >= robust.quantile(level, 0.75), noise, np.nan))
    return Units(zero, unit, busy > _UNEVEN * quiet)
