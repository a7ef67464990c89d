"""Turns what a caller passes for an array into one that the kernels read."""

import numpy as np
from numpy.typing import ArrayLike

from offspan.support.arrays import Floats
from offspan.support.errors import InputError


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Return aligned float64, copied only if need be. None and masked entries become NaN."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype.name}")
        if isinstance(values, np.ma.MaskedArray):
            array = np.where(np.ma.getmaskarray(values), np.nan, array)
        return np.require(array, np.float64, "A")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} is not an array of real numbers ({error}); "
            "give rows of equal length, with NaN where a reading is missing"
        ) from None
