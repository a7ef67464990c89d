"""Setting a detector's fields by name. native/store/fields.c lists them."""

from array import array
from collections.abc import Iterable, Mapping, Sequence

from offspan._native import SENSOR_FIELDS, Detector, Layout
from offspan.support.periods import HOUR

ROUTINE_HOURS = 28 * 24

Fields = tuple[tuple[str, str, int], ...]  # the name, type and bytes of each, in a record's order

_TYPES = {name: kind for name, kind, _ in SENSOR_FIELDS}


def set_fields(detector: Detector, values: Mapping[str, Iterable[float]]) -> None:
    parts = {name: array(_TYPES[name], numbers).tobytes() for name, numbers in values.items()}
    layout = Layout([(name, _TYPES[name], len(part)) for name, part in parts.items()])
    detector.load(layout, b"".join(parts.values()))


def get_field(detector: Detector, name: str) -> "array[float]":
    start = 0
    for field, kind, size in SENSOR_FIELDS:
        if field == name:
            return array(kind, detector.dump()[start : start + size])
        start += size
    raise KeyError(name)


def teach_routine(detector: Detector, hours: Sequence[float], miss: float | None = None) -> None:
    """`hours` are means by the hour since 1970 on the local clock, modulo ROUTINE_HOURS."""
    known = [value for value in hours if value == value]
    if not known:
        return
    set_fields(
        detector,
        {
            "routine.origin": known[:1],
            "routine.hours": [value - known[0] for value in hours],
            "routine.seconds": [HOUR * len(known)],
            **({"routine.miss": [miss]} if miss else {}),
        },
    )
    detector.move_routine()


def teach_relation(
    detector: Detector, mean: float, row: Sequence[float], noise: float, slots: int
) -> None:
    """`row` is for a standard normal c, and `noise` is a variance."""
    detector.forget_relation()
    set_fields(
        detector,
        {
            "relation.mean": [mean],
            "relation.row": row,
            "relation.noise": [noise],
            "relation.variance": [noise + sum(weight * weight for weight in row)],
            "relation.slots": [slots],
        },
    )
