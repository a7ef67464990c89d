"""What the cross-sensor test knows of a site: the arrays of a model.

A view is one way to cut readings into rows. In the day view a row is a day, and its coordinates
are (slot of the day, sensor). In the instant view a row is the latest slot, or the latest two.
Either way a normal row is near  centre + scale * (basis @ c),  with c near its usual value.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from offspan.support.arrays import Flags, Floats, Singles

Row = Literal["day", "instant"]

_BEND = 0.02  # of a sensor's range: the logarithm flattens below this, where counts are a handful


@dataclass(frozen=True)
class Units:
    """Each sensor's own units, to and from a scale on which its noise is even."""

    zero: Floats
    unit: Floats
    logarithmic: Flags  # its noise grows with its level, as a count's does

    def standard(self, values: Floats) -> Floats:
        plain: Floats = (values - self.zero) / self.unit
        if not self.logarithmic.any():
            return plain
        bent = np.log1p(np.maximum(plain, 0) / _BEND) + np.minimum(plain, 0) / _BEND
        return np.where(self.logarithmic, bent, plain)

    def own(self, standard: Floats) -> Floats:
        unbent = _BEND * np.expm1(np.clip(standard, 0, 50))
        return self.zero + self.unit * np.where(self.logarithmic, unbent, standard)


@dataclass(frozen=True)
class View:
    row: Row
    units: Units
    centre: Singles  # slots x sensors
    scale: Singles  # slots x sensors: each coordinate's noise
    basis: Singles  # slots x sensors x rank: the paper's R, transposed, in units of `scale`
    usual: Singles  # c for each weekday, or one for all
    spread: Singles  # rank: c's bounds are `usual` plus or minus Delta times this
    level_scale: Singles  # slots: the noise of the site's level, in the day view
    offset: Singles  # sensors: how far each had drifted by the end of the history

    @classmethod
    def of(
        cls,
        row: Row,
        units: Units,
        *,
        centre: Floats,
        scale: Floats,
        basis: Floats,
        usual: Floats,
        spread: Floats,
        level_scale: Floats,
        offset: Floats,
    ) -> "View":
        """Take the paper's R, rank x coordinates, in the same units as `centre`."""
        scaled = (basis / scale.ravel()).T.reshape(*scale.shape, len(basis))
        spread = np.fmax(spread, 1e-9)
        arrays = (centre, scale, scaled, usual, spread, level_scale, offset)
        return cls(row, units, *(np.ascontiguousarray(array, np.float32) for array in arrays))

    @property
    def rank(self) -> int:
        return int(self.basis.shape[2])

    @property
    def window(self) -> int:
        """How many of the latest slots are tested together."""
        return min(len(self.centre), 2)

    @property
    def rows_a_sensor(self) -> int:
        """In the LP. The day view adds the window's mean, which shows a lasting miss sooner."""
        return self.window + (self.row == "day")


@dataclass(frozen=True)
class Site:
    step: float
    views: tuple[View, ...]
    counter: Flags  # it is tested by its growth a second
    resolution: Floats  # the smallest change in the history
    sample_size: int
    drift_slots: float  # how long a sensor's offset takes to follow it
