"""Finds weeks in which the whole site was at another level, such as a lockdown or a shutdown.

Calibration finds short incidents. A long one is adopted there, as a gateway would adopt it, and
would then pass its noise and its shape into the model. So it is set aside first. What is normal is
taken from the latest weeks. A season is kept, since it comes on slowly and a spell has an edge.
"""

import logging
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from offspan.support.arrays import Flags
from offspan.training import day_view
from offspan.training.history import History
from offspan.training.planning import has_days

_log = logging.getLogger(__name__)
_RECENT_DAYS = 42
_LEAST_KEPT = 21  # days
_SHORTEST = 4  # days
_FAR, _ABRUPT = 3.0, 4.0  # times the usual change of level in three days
_MEDIAN_SIZE = 0.6745  # of a standard normal value


def without_spells(history: History) -> History:
    """Only a site with a daily shape has a usual level for a spell to depart from."""
    spells = _find(history)
    if not spells.any() or not has_days(rest := history.without(spells)):
        return history
    days = np.unique(history.day[spells]).astype("datetime64[D]")
    _log.warning(
        "set aside %d days between %s and %s, in which the whole site was at another level",
        len(days), days[0], days[-1],
    )  # fmt: skip
    return rest


def with_open_spell(rest: History, whole: History) -> History:
    """Put back a spell that the history ends in, since the gateway will start where it ends."""
    if rest is whole:
        return whole
    last = np.flatnonzero(rest.filled)[-1]
    return whole.without(~rest.filled & (np.arange(len(rest.starts)) < last))


def _find(history: History) -> Flags:
    spells = np.zeros(len(history.starts), bool)
    days = np.unique(history.day[history.filled])
    if not day_view.suits_step(history.step) or len(days) < _LEAST_KEPT + _SHORTEST:
        return spells
    level = day_view.site_level(history, _RECENT_DAYS)
    steady = np.median(sliding_window_view(np.pad(level, 1, "edge"), 3), axis=1)
    change = np.pad(steady[3:] - steady[:-3], (2, 1))
    usual = np.median(np.abs(level[3:] - level[:-3])) / _MEDIAN_SIZE
    side = np.sign(steady) * (np.abs(steady) > _FAR * usual)
    edge = np.abs(change) > _ABRUPT * usual

    odd = np.zeros(len(days), bool)
    for first, end in pairwise(np.flatnonzero(np.diff(side, prepend=0, append=0)).tolist()):
        has_edge = edge[first] or edge[min(end, len(days) - 1)]
        odd[first:end] = side[first] and end - first >= _SHORTEST and has_edge
    return np.isin(history.day, days[odd]) if (~odd).sum() >= _LEAST_KEPT else spells
