"""A least-squares fit that leaves out the sensors that disagree with the rest.

The LP's optimum has rank + 1 equal residuals, so it cannot say who is at fault. This can. It fails
where two sensors vouch only for each other, and then blames the one that is further from usual.
"""

from typing import NamedTuple

import numpy as np

from offspan.support.arrays import Flags, Floats

_ROUNDS = 8
_TOGETHER = 0.8  # of the worst: after two rounds, sensors as bad as this leave in one round


class Fit(NamedTuple):
    """Arrays of slots x sensors are in units of each coordinate's noise, and zero where missing."""

    misses: Floats  # each reading, less what the others say of it
    scores: Floats  # the same, over its standard deviation
    left_out: Flags  # sensors


def trimmed_fit(basis: Floats, x: Floats, cut: float) -> Fit:
    """Fit x (slots x sensors) by basis @ c, where c is standard normal before x is seen."""
    rank = basis.shape[2]
    present = np.isfinite(x)
    rows, readings = basis.reshape(-1, rank), np.where(present, x, 0).ravel()
    left_out = np.zeros(x.shape[1], dtype=bool)
    for round_ in range(_ROUNDS + 1):
        used = (present & ~left_out).ravel()
        kept = rows * used[:, None]
        gain = rows @ np.linalg.inv(kept.T @ kept + np.eye(rank))
        doubt = np.einsum("ij,ij->i", gain, rows)
        residuals = (readings - gain @ (readings @ kept)) * present.ravel()
        freedom = np.where(used, np.maximum(1 - doubt, 1e-9), 1 + doubt)
        scores = (residuals / np.sqrt(freedom)).reshape(x.shape)
        worst = np.abs(scores).max(axis=0) * ~left_out
        if worst.max() <= cut or round_ == _ROUNDS:
            break
        left_out |= worst >= max(worst.max() * _TOGETHER ** max(round_ - 1, 0), cut)
    return Fit(np.where(used, residuals / freedom, residuals).reshape(x.shape), scores, left_out)
