"""Statistics along the last axis that ignore NaN, and that incidents cannot spoil."""

import numpy as np

from offspan.support.arrays import Floats
from offspan.training import robust as first_axis

_CHUNK = 24  # slots


def median(values: Floats) -> Floats:
    """NaN where there is no value."""
    return first_axis.median(np.moveaxis(values, -1, 0))


def mean(values: Floats) -> Floats:
    return first_axis.mean(np.moveaxis(values, -1, 0))


def noise(residual: Floats) -> Floats:
    """The root mean square of each row in its median stretch of time.

    Unlike a median of single readings, this counts the bursts that a sensor has every day. It
    still ignores incidents, until they touch half of the stretches.
    """
    if not residual.size:
        return np.zeros(len(residual))
    chunk = max(1, min(_CHUNK, residual.shape[1] // 8))
    padded = np.pad(residual, ((0, 0), (0, -residual.shape[1] % chunk)), constant_values=np.nan)
    return np.nan_to_num(np.sqrt(median(mean(padded.reshape(len(residual), -1, chunk) ** 2))))
