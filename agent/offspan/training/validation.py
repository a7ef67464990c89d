"""How well a model predicts readings, so that two can be compared."""

import numpy as np

from offspan.ingest.table import Table
from offspan.model.model import Model
from offspan.training import robust
from offspan.training.calibration import verdicts
from offspan.training.history import History, as_rates, ranges
from offspan.training.slotting import slot_table

_MAX_SLOTS = 2000
_WORST = 0.5  # of a sensor's range: no reading counts for more, and one not predicted counts so


def model_error(model: Model, table: Table) -> float:
    """The mean miss of a reading predicted from the others, as a share of its sensor's range."""
    starts, values = slot_table(table, model.step, model.timezone)
    column_of = {name: column for column, name in enumerate(table.sensors)}
    columns = np.array([column_of.get(name, -1) for name in model.site_sensors], np.intp)
    tested = np.where(columns >= 0, values[:, columns], np.nan)
    as_rates(tested, starts, model.site.counter)
    history = History.of(starts, tested, model.step, model.timezone)
    misses = np.full(tested.shape, np.nan)
    if model.rank:
        for k, verdict in verdicts(
            model.site, history, np.arange(len(starts)) >= len(starts) - _MAX_SLOTS
        ):
            misses[k] = np.abs(verdict.values - verdict.expected)
    errors = robust.mean(np.minimum(misses / ranges(tested)[1], _WORST))
    errors = errors[np.isfinite(errors)]
    reporting = int(np.isfinite(values).any(axis=0).sum())
    return (float(errors.sum()) + _WORST * (reporting - len(errors))) / max(reporting, 1)
