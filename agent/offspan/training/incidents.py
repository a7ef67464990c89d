"""Takes a history's own incidents out of what is learned from it."""

import logging
from datetime import datetime, tzinfo
from math import inf

import numpy as np

from offspan.ingest.table import Table
from offspan.support.arrays import Flags, Floats
from offspan.support.periods import WEEK
from offspan.training.history import LEAST_READINGS
from offspan.training.rehearsal import Spell

_log = logging.getLogger(__name__)


def set_aside(
    spells: list[Spell], table: Table, starts: Floats, values: Floats, zone: tzinfo
) -> Table:
    """Blank the incidents in `values`, slots x sensors, and return the readings to learn from.

    A change that has lasted for the history's last week, or quarter, is how the sensor is now. Then
    it is the time before that is set aside. But a sensor that has died is only ever faulty.
    """
    column_of = {name: k for k, name in enumerate(table.sensors)}
    since = np.full(values.shape[1], -inf)
    lasting = min(WEEK, np.ptp(table.time) / 4)
    blank: Flags = np.zeros(values.shape, bool)
    for spell in spells:
        column = column_of[spell.sensor]
        if spell.end == inf and not spell.dead and table.time[-1] - spell.start >= lasting:
            since[column] = spell.start
            blank[:, column] |= starts < spell.start
        elif not spell.adopted:
            blank[slice(*np.searchsorted(starts, [spell.start, spell.end])), column] = True
    enough = (np.isfinite(values) & ~blank).sum(axis=0) >= LEAST_READINGS
    values[blank & enough] = np.nan
    if changed := [table.sensors[k] for k in np.flatnonzero(np.isfinite(since))]:
        _log.warning(
            "learned %s from %s on only, since the history ends at another level",
            repr(changed[0]) if len(changed) == 1 else f"{len(changed)} sensors",
            datetime.fromtimestamp(since[np.isfinite(since)].min(), zone).date(),
        )
    return table.where(table.time >= since[table.sensor])
