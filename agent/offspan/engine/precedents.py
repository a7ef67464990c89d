"""What a sensor has done before, and so may do again without an alert.

A detector's tails learn a gross change slowly, since one incident must not blind them, and the more
slowly the longer it has run. Four patterns are plain sooner than that:

    a change that                                          is
    undoes one that was adopted                            the old level again
    repeats two that were adopted, from the same level     a machine that starts and stops
    goes no further than two at this time on other days    a schedule
    goes no further than eight in the last day             a fault that has been told enough

The excuse lapses if the change then goes much further, or lasts much longer, than those did.
"""

from collections.abc import Collection
from itertools import takewhile
from math import inf
from typing import NamedTuple

import msgspec

from offspan.support.periods import DAY

_KEPT = 8
_MEMORY = 15 * DAY  # two of the same weekday
_ON_TIME = 1800.0  # seconds either way
_SLOWEST = 3 * _ON_TIME  # between readings: a slower sensor has too few times of day to tell apart
_FURTHER, _LONGER = 1.5, 2


class Precedent(msgspec.Struct, array_like=True):
    """An alarm that is over."""

    began: float
    level: float  # that it left
    change: float  # from that, at first
    reach: float  # the same at its furthest
    readings: int
    run: float  # the most of them in a row that stayed away; infinite if it did not come back
    adopted: bool
    undid: bool  # an earlier one


class Excuse(NamedTuple):
    reach: float  # either way
    run: float = inf
    undoes: bool = False


Precedents = tuple[Precedent, ...]


def remember(precedents: Precedents, latest: Precedent) -> Precedents:
    return (*precedents[1 - _KEPT :], latest)


def find_excuse(
    precedents: Precedents, level: float, change: float, time: float, step: float, spacing: float
) -> Excuse | None:
    """Judge an alarm by the level that it leaves, and the change with which it begins.

    `spacing` is the time between the false alerts that the operator has asked for.
    """
    recent = [old for old in precedents if 0 < time - old.began < _MEMORY]
    for old in takewhile(lambda old: not old.undid, reversed(recent)):
        if old.adopted and _within(-change, old) and abs(change) > abs(old.change) / 2:
            return Excuse(_FURTHER * abs(old.reach), undoes=True)

    alike = [old for old in recent if _within(change, old)]
    adopted = [old for old in alike if old.adopted and abs(level - old.level) < abs(old.reach) / 2]
    daily = {
        days: old
        for old in alike
        if (days := round((time - old.began) / DAY))
        and abs(time - old.began - days * DAY) <= _ON_TIME
    }
    if len(adopted) >= 2:
        return _as_far_as(adopted)
    if len(daily) >= 2 and step <= _SLOWEST:
        return _as_far_as(daily.values())
    if alike and len(recent) == _KEPT and time - recent[0].began < min(spacing, DAY):
        return _as_far_as(recent)
    return None


def _within(change: float, old: Precedent) -> bool:
    return 0 < change * old.reach < _FURTHER * old.reach * old.reach


def _as_far_as(precedents: Collection[Precedent]) -> Excuse:
    """It may stay away for good only if all of them did."""
    run = max((old.run for old in precedents if old.run < inf), default=inf)
    return Excuse(_FURTHER * max(abs(old.reach) for old in precedents), _LONGER * (run + 1))
