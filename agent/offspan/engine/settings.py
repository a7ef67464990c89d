"""What an operator can set about detection: the config's `[detect]` and `[[sensor]]` tables."""

from collections.abc import Callable
from typing import Annotated, Literal, Protocol

import msgspec

from offspan.kernels.terms import Kind
from offspan.support.errors import InputError

RATES = 0.001, 1000

Rate = Annotated[float, msgspec.Meta(ge=RATES[0], le=RATES[1])]
Basis = Literal["iterative", "simple", "element-wise", "column-wise"]
Projection = Literal["robust", "plain", "l1"]


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    false_alerts_per_week: Rate = 0.5
    adopt: bool = True  # a modest, settled change becomes the new normal
    timezone: str | None = None  # of event times; else the model's, else UTC
    lateness: Annotated[float, msgspec.Meta(ge=0, le=1e7)] | None = None  # seconds a slot waits
    max_sensors: Annotated[int, msgspec.Meta(ge=1)] = 20_000
    basis: Basis = "iterative"
    projection: Projection = "robust"
    solver: str | None = None  # path of a library from `offspan codegen`

    def with_rate(self, false_alerts_per_week: float) -> "Settings":
        if not RATES[0] <= false_alerts_per_week <= RATES[1]:
            raise InputError(
                f"false alerts a week must be from {RATES[0]} to {RATES[1]}, "
                f"not {false_alerts_per_week}"
            )
        return msgspec.structs.replace(self, false_alerts_per_week=false_alerts_per_week)


class SensorSettings(Protocol):
    """One sensor's own. None leaves it to the site's settings, or to what is learned."""

    @property
    def false_alerts_per_week(self) -> float | None: ...
    @property
    def adopt(self) -> bool | None: ...
    @property
    def kind(self) -> Kind | None: ...
    @property
    def silent_after(self) -> float | bool | None: ...
    @property
    def name(self) -> str: ...  # with `rename`, the name that it came with
    @property
    def rename(self) -> str | None: ...
    @property
    def ignore(self) -> bool: ...
    @property
    def unit(self) -> str | None: ...
    @property
    def min(self) -> float | None: ...
    @property
    def max(self) -> float | None: ...
    @property
    def alert_above(self) -> float | None: ...
    @property
    def alert_below(self) -> float | None: ...
    @property
    def alert_after(self) -> float | None: ...


SettingsOf = Callable[[str], SensorSettings]


def name_by(own: SensorSettings, name: str) -> str | None:
    """What the config calls a sensor. None if it is ignored."""
    return None if own.ignore else own.rename or name
