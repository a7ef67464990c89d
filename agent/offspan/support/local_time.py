"""Times as the local clock's face shows them, for finding daily and weekly cycles."""

from datetime import datetime, tzinfo

import numpy as np

from offspan.support.arrays import Floats
from offspan.support.periods import DAY

_QUARTER_HOUR = 900  # clocks change only on one


def local_clock(times: Floats, zone: tzinfo) -> Floats:
    """Seconds since the local midnight that began 1970."""
    quarters, which = np.unique(times // _QUARTER_HOUR * _QUARTER_HOUR, return_inverse=True)
    offsets = (datetime.fromtimestamp(time, zone).utcoffset() for time in quarters.tolist())
    shifts = np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])
    return np.asarray(times + shifts[which])


def weekday(clock: Floats) -> Floats:
    """0 for Monday to 6 for Sunday."""
    return (clock // DAY + 3) % 7  # 1970 began on a Thursday
