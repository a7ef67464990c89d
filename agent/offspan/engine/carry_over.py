"""Keeps the relations of the sensors that a new model does not name.

Their rows are in terms of the old c, and the model brings its own. The sensors that it does name
have a row in both, which says how the old c follows from the new one. What is left of the old c
becomes a few further patterns, on which only the unnamed sensors draw.
"""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from math import sqrt
from typing import NamedTuple

from offspan._native import MOST_RANK, Detector
from offspan.kernels.stored import set_fields
from offspan.kernels.terms import LEAST_RANK

Matrix = list[list[float]]


class Relation(NamedTuple):
    mean: float
    noise: float  # a variance; 0 if it has no row
    row: Sequence[float]


def relation_of(sensor: Detector) -> Relation:
    return Relation(*sensor.relation)


def carry_over(
    unnamed: Sequence[Detector], named: Sequence[tuple[Relation, Relation]], rank: int
) -> int:
    """`named` has old and new relations, the new of this `rank`. Returns the rank now needed."""
    kept = [relation_of(sensor) for sensor in unnamed]
    width = max(len(each.row) for each in [*kept, *(old for old, _ in named)])
    maps, offset, left = _old_from_new(named, width, rank)
    rows = [[_dot(each.row, column) for column in maps] for each in kept]
    unexplained = [_dot(each.row, _times(left, each.row)) for each in kept]
    for _ in range(min(LEAST_RANK, MOST_RANK - rank)):  # Cholesky's, from the loosest sensor on
        pivot = max(range(len(kept)), key=lambda k: unexplained[k] / kept[k].noise)
        if unexplained[pivot] < kept[pivot].noise:
            break
        pattern = [each / sqrt(unexplained[pivot]) for each in _times(left, kept[pivot].row)]
        _add_outer(left, pattern, pattern, -1.0)
        for k, each in enumerate(kept):
            rows[k].append(_dot(each.row, pattern))
            unexplained[k] -= rows[k][-1] ** 2
    for sensor, old, row, rest in zip(unnamed, kept, rows, unexplained, strict=True):
        fields = {
            "relation.mean": [old.mean + _dot(old.row, offset)],
            "relation.noise": [old.noise + max(rest, 0.0)],
            "relation.row": row + [0.0] * (MOST_RANK - len(row)),
        }
        set_fields(sensor, fields)
    return len(rows[0])


def _old_from_new(
    named: Sequence[tuple[Relation, Relation]], width: int, rank: int
) -> tuple[Matrix, list[float], Matrix]:
    """The old c for each unit of the new, its mean, and the covariance of what is left of it."""
    precision = [[float(i == k) for i in range(width)] for k in range(width)]
    for old, _ in named:
        _add_outer(precision, old.row, old.row, 1 / old.noise)
    doubt = _inverse(precision)
    maps, offset = [[0.0] * width for _ in range(rank)], [[0.0] * width]
    left = [row[:] for row in doubt]
    for old, new in named:
        gain = [each / old.noise for each in _times(doubt, old.row)]
        _add_outer(maps, new.row, gain, 1.0)
        _add_outer(offset, [new.mean - old.mean], gain, 1.0)
        _add_outer(left, gain, gain, new.noise)
    return maps, offset[0], left


def _dot(one: Iterable[float], other: Iterable[float]) -> float:
    """Here and below, a row that is short ends in zeros."""
    return sum(a * b for a, b in zip(one, other, strict=False))


def _times(matrix: Matrix, vector: Sequence[float]) -> list[float]:
    return [_dot(row, vector) for row in matrix]


def _add_outer(matrix: Matrix, down: Iterable[float], across: Sequence[float], by: float) -> None:
    for row, weight in zip(matrix, down, strict=False):
        row[:] = [a + by * weight * b for a, b in zip_longest(row, across, fillvalue=0.0)]


def _inverse(matrix: Matrix) -> Matrix:
    """By Gauss-Jordan. It is the identity plus a Gram matrix, so it needs no pivots."""
    size = len(matrix)
    both = [row + [float(i == k) for i in range(size)] for k, row in enumerate(matrix)]
    for k in range(size):
        pivot = [each / both[k][k] for each in both[k]]
        _add_outer(both, [row[k] for row in both], pivot, -1.0)
        both[k] = pivot
    return [row[size:] for row in both]
