"""Chooses the views and their ranks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from offspan.model.model import Model
from offspan.support.errors import InputError
from offspan.support.periods import DAY
from offspan.training import day_view, instant_view
from offspan.training.day_view import DayPlan
from offspan.training.factors import Factorize, best_rank
from offspan.training.history import History, TooLittleHistory
from offspan.training.instant_view import InstantPlan

_DAILY = 0.5  # of the variation: with so much in the time of day, a row is a day
_WORTH_BOTH = 0.6  # of the day view's error: what the instant view must bring it down to
_GROWN = 1.5  # times the earlier model's history
_LARGE = 5_000_000  # cells: enough from which to judge that


@dataclass(frozen=True)
class Plan:
    views: tuple[DayPlan | InstantPlan, ...]
    rank_errors: dict[int, float]  # of the first

    @property
    def rank(self) -> int:
        return max((view.rank for view in self.views), default=1)


def plan_again(previous: Model, sensors: list[str], history: History) -> Plan | None:
    """An earlier model's plan, unless the site has changed or there is much more to go on."""
    header = previous.header
    grown = history.starts[-1] - history.starts[0] > _GROWN * (header.last - header.first)
    same = previous.site_sensors == sensors and previous.step == history.step
    if not same or grown or ("day" in header.rows) != has_days(history):
        return None
    views: list[DayPlan | InstantPlan] = []
    for view in previous.site.views:
        start = (view.basis * view.scale[:, :, None]).reshape(-1, view.rank).T.astype(np.float64)
        day = view.row == "day"
        views.append(
            DayPlan(view.rank, start) if day else InstantPlan(view.rank, view.window, start)
        )
    return Plan(tuple(views), {})


def plan_views(
    history: History,
    row: str | None,
    rank: int | None,
    factorize: Factorize,
    progress: Callable[[str], None],
) -> Plan:
    if row in ("day", "both"):
        _check_days(history)
    daily = row in ("day", "both") or (row is None and has_days(history))
    views: list[DayPlan | InstantPlan] = []
    errors: dict[int, float] = {}
    if daily:
        progress("choosing the rank for rows of a day")
        errors = day_view.compare_ranks(history, factorize)
        views.append(DayPlan(_checked(rank, day_view.count_days(history) - 2) or best_rank(errors)))
    if not daily or row == "both" or (row is None and _shares_more(history, factorize)):
        progress("choosing the rank for rows of an instant")
        window, own = instant_view.compare_ranks(history, factorize)
        most = window * history.values.shape[1]
        views.append(InstantPlan(_checked(rank, most) or best_rank(own), window))
        errors = errors or own
    return Plan(tuple(views), {rank: error for rank, error in errors.items() if rank})


def has_days(history: History) -> bool:
    return (
        day_view.suits_step(history.step)
        and day_view.count_days(history) >= day_view.LEAST_DAYS
        and day_view.daily_share(history) > _DAILY
    )


def _shares_more(history: History, factorize: Factorize) -> bool:
    """Whether sensors say more of each other than the time of day says of them."""
    slots = max(_LARGE // history.values.shape[1], 2 * round(DAY / history.step))
    error = instant_view.least_error(replace(history, values=history.values[-slots:]), factorize)
    return error < _WORTH_BOTH * day_view.routine_error(history)


def _check_days(history: History) -> None:
    if not day_view.suits_step(history.step):
        raise InputError(
            f"a day is no row at a step of {history.step:g} s; give a --step from 1 minute to "
            "6 hours that divides a day, or --row instant"
        )
    if (days := day_view.count_days(history)) < day_view.LEAST_DAYS:
        raise TooLittleHistory(
            f"rows of a day need at least {day_view.LEAST_DAYS} days of history, and there are "
            f"{days}; record more, or give --row instant"
        )


def _checked(rank: int | None, most: int) -> int | None:
    if rank is not None and not 1 <= rank <= min(most, 64):
        raise InputError(f"this history allows a rank from 1 to {min(most, 64)}, not {rank}")
    return rank
