"""The view in which a row is the latest slot or two, across sensors."""

from dataclasses import dataclass

import numpy as np

from offspan.detect.views import Units, View
from offspan.support.arrays import Floats
from offspan.training import robust
from offspan.training.factors import Factorize, fit_factors, held_out_errors
from offspan.training.history import History, has_two_states, ranges, resolution_of

MAX_RANK = 32
_SPREAD = 0.25  # of a sensor's range: about its standard deviation
_LEAST_NOISE = 0.03 * _SPREAD  # no relation is trusted to hold closer than this
_WILD = 3.0  # ranges from the centre: beyond is a glitch, not to be fitted
_MAX_ROWS = 20_000
_WORTH_A_SLOT = 0.9  # of the error: what the slot before must bring it down to


@dataclass(frozen=True)
class InstantPlan:
    rank: int
    window: int
    start: Floats | None = None  # an earlier R

    def fit(self, history: History, factorize: Factorize) -> View:
        units, centre, centred, least = _centred(history)
        rows, least = _rows(centred, self.window), np.tile(least, self.window)
        rows = rows[np.isfinite(rows).any(axis=1)]
        rows = rows[:: -(-len(rows) // _MAX_ROWS)]
        rank = min(self.rank, *rows.shape)
        found = fit_factors(rows, rank, np.full(len(least), _SPREAD), least, factorize, self.start)
        scale = np.fmax(robust.tail_scale(found.errors), found.noise)
        usual = robust.median(found.coefficients)
        spread = robust.tail_scale(found.coefficients - usual)
        shape = (self.window, len(centre))
        return View.of(
            "instant",
            units,
            centre=np.broadcast_to(centre, shape),
            scale=scale.reshape(shape),
            basis=found.basis,
            usual=usual[None],
            spread=spread,
            level_scale=np.ones(self.window),
            offset=np.zeros(len(centre)),
        )


def compare_ranks(history: History, factorize: Factorize) -> tuple[int, dict[int, float]]:
    """Return the better window, and the held-out error of each rank in it."""
    alone, with_last = (_errors_by_rank(history, window, factorize) for window in (1, 2))
    worth_it = min(with_last.values()) < _WORTH_A_SLOT * min(
        error for rank, error in alone.items() if 2 * rank <= max(with_last)
    )
    return (2, with_last) if worth_it else (1, alone)


def least_error(history: History, factorize: Factorize) -> float:
    """What the other sensors leave unexplained: a geometric mean, in each sensor's range."""
    return _SPREAD * float(np.min(list(_errors_by_rank(history, 1, factorize).values())))


def _errors_by_rank(history: History, window: int, factorize: Factorize) -> dict[int, float]:
    _, _, centred, least = _centred(history)
    sensors = centred.shape[1]
    most = min(MAX_RANK, window * sensors * 2 // 3)
    spread, least = np.full(window * sensors, _SPREAD), np.tile(least, window)
    return held_out_errors(_rows(centred, window), most, spread, least, factorize, sensors)


def least_noise(standard: Floats) -> Floats:
    """A step at a sensor's resolution is no alert, unless it is the only one: on or off."""
    step = np.where(has_two_states(standard), 0, resolution_of(standard))
    return np.maximum(step / 3, _LEAST_NOISE)


def _centred(history: History) -> tuple[Units, Floats, Floats, Floats]:
    units = Units(*ranges(history.values), np.zeros(history.values.shape[1], bool))
    standard = units.standard(history.values)
    centre = np.nan_to_num(robust.mean(np.clip(standard, -_WILD, _WILD)))
    return units, centre, np.clip(standard - centre, -_WILD, _WILD), least_noise(standard)


def _rows(centred: Floats, window: int) -> Floats:
    return np.hstack([centred[lag : len(centred) - window + 1 + lag] for lag in range(window)])
