"""What a model file says of itself."""

from typing import Annotated, Literal

import msgspec

VERSION = 1
MAX_RANK = 64
MAX_SAMPLE = 100_000

_Name = Annotated[str, msgspec.Meta(min_length=1)]
_Positive = Annotated[float, msgspec.Meta(gt=0, le=1e12)]
_Figure = Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]
_Time = Annotated[float, msgspec.Meta(ge=-2.5e10, le=2.5e11)]


class Version(msgspec.Struct):
    """The part that every version has."""

    format: Literal["offspan-model"]
    version: int


class Header(Version, kw_only=True):
    timezone: str
    step: Annotated[float, msgspec.Meta(ge=1e-3, le=1e8)]
    first: _Time  # of the history
    last: _Time
    sensors: Annotated[list[_Name], msgspec.Meta(min_length=1)]  # the cross-sensor test's first
    tested: Annotated[int, msgspec.Meta(ge=0)]  # how many those are
    rows: list[Literal["day", "instant"]]
    sample_size: Annotated[int, msgspec.Meta(ge=1, le=MAX_SAMPLE)]
    drift_slots: Annotated[float, msgspec.Meta(ge=1, le=1e12)]
    # The highest distances on held-out history, from which Delta follows for any sensitivity.
    distance_peaks: list[Annotated[float, msgspec.Meta(ge=0, le=1e12)]]
    distance_weeks: _Positive
    # The same for the series detectors' pooled evidence.
    evidence_peaks: list[tuple[_Figure, _Figure]]
    evidence_blocks: Annotated[int, msgspec.Meta(ge=0, le=1 << 40)]
    evidence_seconds: Annotated[float, msgspec.Meta(ge=0, le=1e12)]
