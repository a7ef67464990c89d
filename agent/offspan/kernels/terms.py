"""The names of the kernels' numbers, and the size of a site's test."""

from enum import IntEnum
from typing import Literal, get_args

from offspan._native import scenario_size

# What `Detector.step` returns: offspan_intake in native/sensor/series.h.
SCORED, UNSCORED, STUCK, REPEATED, LATE, INVALID = range(6)

Kind = Literal["gauge", "counter", "angle", "state"]  # offspan_kind, in its order
KINDS: tuple[Kind, ...] = get_args(Kind)

LEAST_RANK = 8  # a gateway has room for so many patterns, whatever a model has found
EPSILON = 0.05  # the least share of sensors that a sample catches
MISS = 0.01  # its chance not to
SAMPLE_SIZE = scenario_size(LEAST_RANK, EPSILON, MISS)


class Lesson(IntEnum):
    """What an alarm proved to be: offspan_lesson in native/reference/envelope.h."""

    FAULT = 0
    PASSING = 1
    CHANGE = 2


class Standing(IntEnum):
    """How far a sensor is trusted: offspan_standing in native/evidence/evidence.h."""

    NORMAL = 0
    ON_NOTICE = 1
    LULLED = 2
    LEFT_OUT = 3
    FAULTY = 4
    FLAT = 5
