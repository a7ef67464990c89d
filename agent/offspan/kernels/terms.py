"""The names of the kernels' numbers, and the size of a site's test."""

from enum import IntEnum
from typing import Literal, get_args

from offspan._native import scenario_size

# What `Detector.step` returns: offspan_intake in native/sensor/series.h.
SCORED, UNSCORED, STUCK, REPEATED, LATE, INVALID = range(6)

Kind = Literal["gauge", "counter", "angle", "state"]  # offspan_kind, in its order
KINDS: tuple[Kind, ...] = get_args(Kind)

# The statistics: native/evidence/evidence.h and native/site/relation.h.
OWN_JUMP, OWN_SCORE, OWN_ROUGH, OWN_HIGH, OWN_LOW = range(5)
MISS_JUMP, MISS_ROUGH, MISS_DISTANCE = 0, 1, 6

LEAST_RANK = 8  # a gateway has room for so many patterns, whatever a model has found
EPSILON, MISS = (
    0.05,
    0.01,
)  # the least share of sensors that a sample catches, and its chance not to
SAMPLE_SIZE = scenario_size(LEAST_RANK, EPSILON, MISS)


class Standing(IntEnum):
    """How far a sensor is trusted: offspan_standing in native/evidence/evidence.h."""

    NORMAL = 0
    ON_NOTICE = 1
    LEFT_OUT = 2
    FAULTY = 3
    FLAT = 4
