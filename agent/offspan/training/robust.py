"""Statistics of columns with holes, that a history's own incidents do not spoil."""

from statistics import NormalDist

import numpy as np

from offspan.support.arrays import Floats

_BLOCKS = 48
_CLEAN = 0.75  # of the blocks, at the least, hold no incident


def quantile(values: Floats, share: float) -> Floats:
    """Down the first axis, passing over NaN. numpy's own loops over the columns in Python."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered = np.sort(values, axis=0)
    place = share * np.maximum(np.isfinite(values).sum(axis=0) - 1, 0)
    below, above = (
        np.take_along_axis(ordered, rounded(place).astype(np.intp)[None], axis=0)[0]
        for rounded in (np.floor, np.ceil)
    )
    result: Floats = below + (above - below) * (place - np.floor(place))
    return result


def median(values: Floats) -> Floats:
    return quantile(values, 0.5)


def mean(values: Floats) -> Floats:
    """Down the first axis, passing over NaN; NaN for an empty column."""
    count = np.isfinite(values).sum(axis=0)
    result: Floats = np.nansum(values, axis=0) / np.where(count, count, np.nan)
    return result


def tail_scale(errors: Floats) -> Floats:
    """The standard deviation of a Gaussian whose maxima, over blocks of rows, are as high.

    Unlike a median error it heeds a heavy tail that recurs. Unlike a high quantile it is not moved
    by a long incident, which spoils only a few blocks.
    """
    size = max(len(errors) // _BLOCKS, 1)
    blocks = np.abs(errors[len(errors) % size :]).reshape(-1, size, *errors.shape[1:])
    filled = np.isfinite(blocks).sum(axis=(0, 1)) / len(blocks)
    gaussian = np.array(
        [_block_maximum(count) for count in range(1, min(size, 64) + 1)] + [_block_maximum(size)]
    )
    counts = np.append(np.arange(1, len(gaussian)), size + 1)
    usual_maximum = quantile(np.fmax.reduce(blocks, axis=1), _CLEAN)
    scale: Floats = usual_maximum / np.interp(filled, counts, gaussian)
    return scale


def _block_maximum(count: int) -> float:
    return NormalDist().inv_cdf((1 + _CLEAN ** (1 / count)) / 2)
