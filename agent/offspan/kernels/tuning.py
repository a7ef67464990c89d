"""The numbers and rules of native/tuning.h. Only benchmarks and tests change them."""

from collections.abc import Collection, Iterable, Mapping
from types import SimpleNamespace
from typing import NamedTuple

from offspan._native import list_numbers, list_rules, set_tuning
from offspan.kernels.statistics import NUMBER_OF


class Number(NamedTuple):
    name: str
    value: float
    least: float
    most: float
    meaning: str


NUMBERS = {row[0]: Number(*row) for row in list_numbers()}
RULES = dict(list_rules())  # the meaning of each

tuned = SimpleNamespace(**{name: number.value for name, number in NUMBERS.items()})
_off: set[str] = set()


def applies(rule: str) -> bool:
    return rule not in _off


def use(values: Mapping[str, float], without: Collection[str]) -> None:
    """Set the whole process's tuning, before any engine is made. All else has its usual value."""
    for name, value in values.items():
        if name not in NUMBERS:
            raise ValueError(f"no number is named {name!r}; native/tuning.h lists them")
        if not (number := NUMBERS[name]).least <= value <= number.most:
            raise ValueError(f"{name} is from {number.least:g} to {number.most:g}, not {value:g}")
    for name in without:
        if name not in RULES and name not in NUMBER_OF:
            known = ", ".join([*NUMBER_OF, *RULES])
            raise ValueError(f"no statistic or rule is named {name!r}; there are {known}")
    vars(tuned).update({name: number.value for name, number in NUMBERS.items()}, **values)
    _off.clear()
    _off.update(without)
    set_tuning(vars(tuned), _bits_off(RULES), _bits_off(NUMBER_OF))


def _bits_off(names: Iterable[str]) -> int:
    return sum(1 << place for place, name in enumerate(names) if name in _off)
