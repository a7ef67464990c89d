"""Times as the local clock's face shows them, for finding daily and weekly cycles."""

from datetime import tzinfo

import numpy as np

from offspan.support.arrays import Floats
from offspan.support.periods import DAY
from offspan.support.zones import utc_offset

_QUARTER_HOUR = 900  # clocks change only on one


def local_clock(times: Floats, zone: tzinfo) -> Floats:
    """Seconds since the local midnight that began 1970."""
    quarters, which = np.unique(times // _QUARTER_HOUR * _QUARTER_HOUR, return_inverse=True)
    shifts = np.array([utc_offset(time, zone) for time in quarters.tolist()])
    return np.asarray(times + shifts[which])


def weekday(clock: Floats) -> Floats:
    """0 for Monday to 6 for Sunday."""
    return (clock // DAY + 3) % 7  # 1970 began on a Thursday
