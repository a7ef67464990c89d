"""What a case returns, and how it is printed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf
from pathlib import Path
from typing import NamedTuple

SHARE, COUNT = ".1%", ".0f"
_LEAST_WIDTH = 14  # of a table's column: room for a value and its change


class Figure(NamedTuple):
    name: str
    value: float
    form: str = ".2f"
    floor: float = -inf
    ceiling: float = inf
    part: str = ""  # a figure of one part of the data is printed on that part's line

    @property
    def holds(self) -> bool:
        return self.floor <= self.value <= self.ceiling


Case = Callable[[Path, Path], list[Figure]]  # of the data's folder and a scratch one


def unbounded(figures: Iterable[Figure]) -> list[Figure]:
    return [figure._replace(floor=-inf, ceiling=inf) for figure in figures]


def hold(figures: Iterable[Figure]) -> bool:
    return all(figure.holds for figure in figures)


def report(case: str, figures: Sequence[Figure]) -> str:
    parts: dict[str, list[str]] = {"": []}
    for figure in figures:
        parts.setdefault(figure.part, []).append(_described(figure))
    title = f"{case}: {'ok' if hold(figures) else 'SHORT'}"
    return "\n  ".join(f"{part or title}: {', '.join(texts)}" for part, texts in parts.items())


def changes(
    usual: Sequence[Figure], rows: Iterable[tuple[str, Sequence[Figure]]], margin: int
) -> Iterator[str]:
    """The lines of a table that sets each row against `usual`. Row names get `margin` letters."""
    widths = [max(len(figure.name), _LEAST_WIDTH) for figure in usual]

    def line(name: str, cells: Iterable[str]) -> str:
        padded = (cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        return "  ".join([name.ljust(margin), *padded]).rstrip()

    yield line("without", (figure.name for figure in usual))
    yield line("nothing", (f"{figure.value:{figure.form}}" for figure in usual))
    for name, figures in rows:
        yield line(name, (_change(old, new) for old, new in zip(usual, figures, strict=True)))


def _described(figure: Figure) -> str:
    limits = {"floor": figure.floor, "ceiling": figure.ceiling}
    notes = [f"{word} {limit:{figure.form}}" for word, limit in limits.items() if abs(limit) < inf]
    notes += [] if figure.holds else ["MISSED"]
    text = f"{figure.name} {figure.value:{figure.form}}"
    return f"{text} ({', '.join(notes)})" if notes else text


def _change(old: Figure, new: Figure) -> str:
    return f"{new.value:{new.form}} {new.value - old.value:+z{new.form}}"
