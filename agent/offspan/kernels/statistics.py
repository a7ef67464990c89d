"""The statistics, as native/evidence/statistics.h lists them."""

from typing import Literal, NamedTuple, get_args

from offspan._native import list_statistics

Symptom = Literal["sudden", "erratic", "steady", "level", "timing"]  # offspan_symptom, in its order


class Statistic(NamedTuple):
    name: str
    symptom: Symptom
    held: bool  # it is the reference's, and not the recent memory's
    meaning: str

    @property
    def is_of_change(self) -> bool:
        """Whether it tells of the change since the last reading or slot, and not of a level."""
        return self.symptom in ("sudden", "erratic")


STATISTICS = tuple(  # by the kernels' numbers
    Statistic(name, get_args(Symptom)[symptom], held, meaning)
    for name, symptom, held, meaning in list_statistics()
)
NUMBER_OF = {statistic.name: number for number, statistic in enumerate(STATISTICS)}
