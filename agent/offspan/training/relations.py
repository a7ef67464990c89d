"""How the sensors move together: R and each sensor's noise, from a history's slots."""

from dataclasses import dataclass

import numpy as np

from offspan.kernels.terms import LEAST_RANK
from offspan.support.arrays import Floats
from offspan.training import robust
from offspan.training.factors import Factorize, fit_factors, held_out_errors
from offspan.training.history import has_two_states, ranges, resolution_of

_MAX_RANK = 32  # that is tried
_SPREAD = 0.25  # of a sensor's range: about its standard deviation
_LEAST_NOISE = 0.03 * _SPREAD  # no relation is trusted to hold closer than this
_WILD = 3.0  # ranges from the centre: beyond is a glitch, not to be fitted
_MAX_ROWS = 20_000
_SPARE = 0.3  # of a sensor's noise: the size of a pattern that is left for the gateway to learn


@dataclass(frozen=True)
class Relations:
    """In the sensors' own units, a slot is  means + rows @ c + noise,  for a standard normal c."""

    means: Floats
    rows: Floats  # sensors x rank
    noises: Floats  # variances
    slots: int  # that they rest on


def compare_ranks(values: Floats, factorize: Factorize) -> dict[int, float]:
    """The held-out error of each rank. `values` is slots x sensors."""
    _, _, centred, least = _centred(values)
    most = min(_MAX_RANK, values.shape[1] * 2 // 3)
    return held_out_errors(centred, most, np.full(len(least), _SPREAD), least, factorize)


def fit_relations(
    values: Floats, rank: int, factorize: Factorize, start: Floats | None = None
) -> Relations:
    """`start` is an earlier fit's rows."""
    middle, unit, centred, least = _centred(values)
    centred = centred[np.isfinite(centred).any(axis=1)]
    rows = centred[:: -(-len(centred) // _MAX_ROWS)]
    earlier = None if start is None else start.T / unit
    found = fit_factors(rows, rank, np.full(len(least), _SPREAD), least, factorize, earlier)
    usual = found.coefficients.mean(axis=0)
    _, sizes, turn = np.linalg.svd(found.coefficients - usual, full_matrices=False)
    patterns = (sizes[:, None] * turn / np.sqrt(len(rows))) @ found.basis
    # A pattern of zeros would never grow.
    spare = np.random.default_rng(0).normal(size=(max(LEAST_RANK - rank, 0), len(unit)))
    patterns = np.vstack([patterns, _SPARE * found.noise * spare])
    means = middle + unit * (usual @ found.basis)
    return Relations(means, (patterns * unit).T, (found.noise * unit) ** 2, len(centred))


def _centred(values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each sensor's middle and range, its values in those terms, and the least noise of them."""
    zero, unit = ranges(values)
    standard = (values - zero) / unit
    centre = np.nan_to_num(robust.mean(np.clip(standard, -_WILD, _WILD)))
    # A step at a sensor's resolution is noise, unless it is the only one: on or off.
    step = np.where(has_two_states(standard), 0, resolution_of(standard))
    least = np.maximum(step / 3, _LEAST_NOISE)
    return zero + unit * centre, unit, np.clip(standard - centre, -_WILD, _WILD), least
