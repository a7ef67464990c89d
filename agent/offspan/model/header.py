"""What a model file says of itself."""

from typing import Annotated, Literal

import msgspec

from offspan._native import MOST_RANK
from offspan.kernels.stored import Fields

VERSION = 2
MAX_SAMPLE = 100_000

Row = Literal["day", "instant", "both", "none"]
_Name = Annotated[str, msgspec.Meta(min_length=1)]
_Time = Annotated[float, msgspec.Meta(ge=-2.5e10, le=2.5e11)]


class Version(msgspec.Struct):
    """The part that every version has."""

    format: Literal["offspan-model"]
    version: int


class Common(Version, kw_only=True):
    """The part that every version so far has."""

    timezone: str
    step: Annotated[float, msgspec.Meta(ge=1e-3, le=1e8)]
    first: _Time  # of the history
    last: _Time
    sensors: Annotated[list[_Name], msgspec.Meta(min_length=1)]  # the factorised ones first
    tested: Annotated[int, msgspec.Meta(ge=0)]  # how many those are
    sample_size: Annotated[int, msgspec.Meta(ge=1, le=MAX_SAMPLE)]


class Header(Common, kw_only=True):
    row: Row
    rank: Annotated[int, msgspec.Meta(ge=0, le=MOST_RANK)]
    sensor_fields: Fields
    site_fields: Fields
