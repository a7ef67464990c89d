"""What an operator can set about detection: the config file's `[detect]` table."""

from typing import Annotated, Literal

import msgspec

Rate = Annotated[float, msgspec.Meta(ge=0.001, le=1000)]
Basis = Literal["iterative", "simple", "element-wise", "column-wise"]
Projection = Literal["robust", "plain", "l1"]


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    false_alerts_per_week: Rate = 1.0
    timezone: str | None = None  # of event times; else the model's, else UTC
    lateness: Annotated[float, msgspec.Meta(ge=0, le=1e7)] | None = None  # seconds a slot waits
    max_sensors: Annotated[int, msgspec.Meta(ge=1)] = 20_000
    basis: Basis = "iterative"
    projection: Projection = "robust"
    solver: str | None = None  # path of a library from `offspan codegen`
