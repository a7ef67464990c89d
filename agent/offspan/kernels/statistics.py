"""The statistics, as native/evidence/statistics.h lists them."""

from typing import NamedTuple

from offspan._native import list_statistics


class Statistic(NamedTuple):
    name: str
    sudden: bool  # it tells of one reading or slot
    erratic: bool  # it tells of scatter, and of neither way
    held: bool  # it is the reference's, and not the recent memory's
    meaning: str


STATISTICS = tuple(Statistic(*row) for row in list_statistics())  # by the kernels' numbers
NUMBER_OF = {statistic.name: number for number, statistic in enumerate(STATISTICS)}
